// The completion event, and the EventBridge bus that takes it.
import { UntarError } from '../../src/report/errors.ts';
import type { ArchiveReport } from '../../src/report/report.ts';
import { quote } from '../../src/report/text.ts';
import { statusOf } from '../../src/s3/faults.ts';
import { backOff } from '../../src/stream/backoff.ts';
import type { Invocation } from './invocation.ts';
import { describeFault } from './service-fault.ts';
import type { Upload } from './upload.ts';

/** The event's `detail`. The last three fields are absent if the archive failed before a status could be written. */
export interface Completion extends ArchiveReport {
  version: 1;
  /** Whether warnings were left out, or the error shortened, to fit the event. */
  truncated?: true;
  object?: Upload;
  runId?: string;
  statusObject?: string;
}

export const BUS_VARIABLE = 'UNTAR_EVENT_BUS';

/** Under the 256 KB that any EventBridge entry and any target's payload may have, with room for the envelope. */
const MAX_DETAIL_BYTES = 240_000;
const MAX_ERROR_LENGTH = 4096;
const ATTEMPTS = 3;
const MAX_SEND_MS = 5000;

export function eventBus(): string | undefined {
  return process.env[BUS_VARIABLE]?.trim() || undefined;
}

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

/** Throws unless the bus has accepted the event. Takes half the time left at most, so that there is a way on. */
export async function putEvent(bus: string, completion: Completion, { endsAt }: Invocation): Promise<void> {
  const { EventBridgeClient, PutEventsCommand } = await import('@aws-sdk/client-eventbridge');
  // The retries are ours, because the SDK's leave out an entry that is refused inside a 200.
  const client = new EventBridgeClient({ maxAttempts: 1 });
  const abortSignal = AbortSignal.timeout(Math.max(Math.min(Math.floor((endsAt - Date.now()) / 2), MAX_SEND_MS), 0));
  const DetailType = completion.status === 'extracted' ? 'Archive Extracted' : 'Archive Failed';
  const Entries = [{ EventBusName: bus, Source: 'safe-untar', DetailType, Detail: JSON.stringify(completion) }];
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        const reply = await client.send(new PutEventsCommand({ Entries }), { abortSignal });
        const { EventId, ErrorCode = 'no event id', ErrorMessage = '' } = reply.Entries?.[0] ?? {};
        if (EventId) return;
        throw Object.assign(new Error(`${ErrorCode} ${ErrorMessage}`.trim()), { name: ErrorCode });
      } catch (cause) {
        if (attempt >= ATTEMPTS || abortSignal.aborted || isDenied(cause)) throw sendError(bus, cause);
        await backOff(attempt, { firstMs: 100, jitter: 0.5 });
      }
    }
  } finally {
    client.destroy();
  }
}

function isDenied(cause: unknown): boolean {
  return statusOf(cause) === 403 || /AccessDenied|NotAuthorized/.test((cause as Error).name);
}

function sendError(bus: string, cause: unknown): UntarError {
  const advice = isDenied(cause) ? '. The function needs events:PutEvents on it' : '';
  const message = `cannot send the completion event to the bus ${quote(bus)}: ${describeFault(cause)}${advice}`;
  return new UntarError('destination-failed', message, { cause, transient: true });
}
