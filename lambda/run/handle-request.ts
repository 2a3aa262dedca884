import { hasTarballEnding } from '../../src/options/location.ts';
import { abortError, UntarError } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { s3Client } from '../../src/s3/client.ts';
import { addressOf, failed, type Job, type Result, skipped } from '../events/request.ts';
import type { Invocation } from '../state/invocation.ts';
import { takeTurn } from './acquire-lease.ts';
import { taskOf } from './attempt.ts';
import { configOf } from './config.ts';
import { locate } from './locate.ts';
import { markWrites } from './own-output.ts';
import { check, work } from './run-attempt.ts';

/** Takes one job to its result. Throws only for malformed options. */
export async function processJob(job: Job, invocation: Invocation): Promise<Result> {
  const [key] = job.keys;
  let report = blankReport(addressOf({ bucket: job.bucket, key }), '', 'failed');
  if (job.notCreated) return skipped(report.source, 'not-created');
  if (job.origin === 'event' && !job.keys.some(hasTarballEnding)) return skipped(report.source, 'not-a-tarball');

  const config = configOf(job);
  markWrites(s3Client());
  try {
    if (invocation.windDown.aborted) throw abortError(invocation.windDown);
    const archive = await locate(job, invocation.lastMoment);
    if (typeof archive === 'string') return skipped(report.source, archive);

    const task = taskOf(job, config, archive, invocation);
    report = blankReport(task.source, task.destination, 'failed');
    if (config.settings.dryRun) return await check(task);
    const turn = await takeTurn(task);
    return 'lease' in turn ? await work(task, turn) : turn;
  } catch (error) {
    if (error instanceof UntarError) return failed(report, error);
    throw error;
  }
}
