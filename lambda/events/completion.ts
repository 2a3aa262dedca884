// The completion event. One that the bus did not take comes back to the function as a payload.
import type { ArchiveReport } from '../../src/report/report.ts';
import type { Upload } from '../status/status.ts';

/** The event's `detail`. The last three fields are absent if the archive failed before a status could be written. */
export interface Completion extends ArchiveReport {
  version: 1;
  /** Whether warnings were left out, or the error shortened, to fit the event. */
  truncated?: true;
  object?: Upload;
  runId?: string;
  statusObject?: string;
}

/** Under the 256 KB that any EventBridge entry and any target's payload may have, with room for the envelope. */
const MAX_DETAIL_BYTES = 240_000;
const MAX_ERROR_LENGTH = 4096;

/** The completion, cut down if it is too large for an event. */
export function fitted(completion: Completion, maxBytes = MAX_DETAIL_BYTES): Completion {
  const fits = (detail: Completion) => Buffer.byteLength(JSON.stringify(detail)) <= maxBytes;
  if (fits(completion)) return completion;
  const cut: Completion = { ...completion, truncated: true };
  if (cut.error) {
    const { code, message, path } = cut.error;
    cut.error = { code, message: message.slice(0, MAX_ERROR_LENGTH), path: path?.slice(0, MAX_ERROR_LENGTH) };
  }
  while (!fits(cut) && cut.warnings.length > 0) {
    const kept = Math.floor(cut.warnings.length / 2);
    cut.moreWarnings = (cut.moreWarnings ?? 0) + cut.warnings.length - kept;
    cut.warnings = cut.warnings.slice(0, kept);
  }
  return cut;
}
