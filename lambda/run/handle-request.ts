import { hasTarballEnding } from '../../src/options/location.ts';
import { abortError, UntarError } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import type { Invocation } from '../aws/invocation.ts';
import { type ArchiveRequest, failed, type RequestResult, skipped } from '../events/request.ts';
import { s3Uri } from '../status/status.ts';
import { announceIfPending, announceWithoutStatus } from './announce.ts';
import { type Attempt, attemptOf } from './attempt.ts';
import { configOf } from './config.ts';
import { locate } from './locate.ts';

/**
 * Finds the archive that a request means, and has a driver take it on. Throws only for malformed options. What the
 * driver throws is a failure that no status records.
 */
export async function handleRequest(
  request: ArchiveRequest,
  invocation: Invocation,
  drive: (attempt: Attempt) => Promise<RequestResult>,
): Promise<RequestResult> {
  const { bucket, keys, origin } = request;
  let report = blankReport(s3Uri({ bucket, key: keys[0] }), '', 'failed');
  if (request.notCreated) return skipped(report.source, 'not-created');
  if (origin === 'event' && !keys.some(hasTarballEnding)) return skipped(report.source, 'not-a-tarball');

  const config = configOf(request);
  try {
    if (invocation.windDown.aborted) throw abortError(invocation.windDown);
    const archive = await locate(request, invocation.lastMoment);
    if (archive === 'own-output') return skipped(report.source, archive);
    if (typeof archive === 'string') {
      return await announceIfPending({ request, config, invocation }, skipped(report.source, archive));
    }
    const attempt = attemptOf(request, config, archive, invocation);
    report = blankReport(attempt.source, attempt.destination, 'failed');
    return await drive(attempt);
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    const result = failed(report, error);
    return result.retry || config.settings.dryRun ? result : announceWithoutStatus({ request, invocation }, result);
  }
}
