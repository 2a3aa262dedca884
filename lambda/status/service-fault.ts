import { messageOf } from '../../src/report/errors.ts';
import { printable } from '../../src/report/text.ts';
import { statusOf } from '../../src/s3/faults.ts';

/** Why a call to Lambda, EventBridge or Step Functions failed, in words for a user. */
export function describeFault(cause: unknown): string {
  if ((cause as Error).name === 'AbortError') return 'it did not answer in time';
  const message = messageOf(cause);
  const status = statusOf(cause);
  // What the SDK makes of an answer with no body, or with a proxy's page for one.
  const saysNothing = /^Unknown(Error)?$|Deserialization error/.test(message);
  return saysNothing && status ? `it answered with HTTP ${status}` : printable(message);
}
