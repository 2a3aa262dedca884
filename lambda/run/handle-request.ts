import { hasTarballEnding } from '../../src/options/location.ts';
import { abortError, UntarError } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { type ArchiveRequest, failed, type RequestResult, skipped } from '../events/request.ts';
import type { Invocation } from '../status/invocation.ts';
import { Lease } from '../status/lease.ts';
import { s3Uri } from '../status/upload.ts';
import { acquireLease } from './acquire-lease.ts';
import { type Attempt, attemptOf } from './attempt.ts';
import { announceIfPending, announceWithoutStatus } from './completion.ts';
import { configOf } from './config.ts';
import { locate } from './locate.ts';
import { dryRun, runAttempt } from './run-attempt.ts';

/** Takes one request to its result, by `instead` if that is given. Throws only for malformed options. */
export async function handleRequest(
  request: ArchiveRequest,
  invocation: Invocation,
  instead?: (attempt: Attempt) => Promise<RequestResult>,
): Promise<RequestResult> {
  const { bucket, keys, origin } = request;
  let report = blankReport(s3Uri({ bucket, key: keys[0] }), '', 'failed');
  if (request.notCreated) return skipped(report.source, 'not-created');
  if (origin === 'event' && !keys.some(hasTarballEnding)) return skipped(report.source, 'not-a-tarball');

  const config = configOf(request);
  let lease: Lease | RequestResult | undefined;
  try {
    if (invocation.windDown.aborted) throw abortError(invocation.windDown);
    const archive = await locate(request, invocation.lastMoment);
    if (archive === 'own-output') return skipped(report.source, archive);
    if (typeof archive === 'string') {
      return await announceIfPending({ request, config, invocation }, skipped(report.source, archive));
    }

    const attempt = attemptOf(request, config, archive, invocation);
    report = blankReport(attempt.source, attempt.destination, 'failed');
    if (instead) return await instead(attempt);
    if (config.settings.dryRun) return await dryRun(attempt);
    lease = await acquireLease(attempt);
    return lease instanceof Lease ? await runAttempt(attempt, lease) : lease;
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    const result = failed(report, error);
    // With a lease, the error is that of the last write to the status, which therefore is not final.
    const hasEnded = !result.retry && !lease && !config.settings.dryRun;
    return hasEnded ? announceWithoutStatus({ request, invocation }, result) : result;
  }
}
