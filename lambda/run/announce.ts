// Sends the completion event at least once. The status of an extracted archive says `eventPending` until the bus has
// the event, so the message that comes again after a crash sends it. A failed archive needs no such note: its message
// runs it again.
import { invalidOption, messageOf, type UntarError } from '../../src/report/errors.ts';
import { type Report, reportOf } from '../../src/report/report.ts';
import type { Invocation } from '../aws/invocation.ts';
import { invokeSelf, putEvent } from '../aws/services.ts';
import { type Completion, fitted } from '../events/completion.ts';
import type { RequestResult } from '../events/request.ts';
import { readStatus, type StoredStatus, s3Uri, writeStatus } from '../status/status.ts';
import { type Attempt, placesOf } from './attempt.ts';
import { eventBus } from './config.ts';
import { logUnsentEvent } from './log.ts';

type Sender = Pick<Attempt, 'request' | 'invocation'>;

/** Sends the event for a final status. Gives `result`, with what became of an event that the bus did not take. */
export async function announce(
  attempt: Sender & Pick<Attempt, 'statusObject'>,
  stored: StoredStatus,
  result: RequestResult,
): Promise<RequestResult> {
  const { statusObject, invocation } = attempt;
  const { complete: _, run, ...report } = stored.status;
  if (!eventBus()) return result;
  const completion = { ...report, runId: run.id, statusObject: s3Uri(statusObject) } as Completion;
  const announced = await sendOrDefer(completion, attempt, result);
  if (run.eventPending && !announced.report.eventError) {
    // If this write is lost, a repeated message only repeats the event.
    const status = { ...stored.status, run: { ...run, eventPending: undefined } };
    await writeStatus(statusObject, status, stored.etag, invocation.lastMoment).catch(() => {});
  }
  return announced;
}

/** For a message whose upload is gone: it may have been extracted first, by an invocation that then crashed. */
export async function announceIfPending(sender: Sender & Pick<Attempt, 'config'>, result: RequestResult) {
  const { request, config, invocation } = sender;
  if (!eventBus() || config.settings.dryRun) return result;
  for (const key of new Set(request.keys)) {
    try {
      const { statusObject } = placesOf({ bucket: request.bucket, key }, config);
      const stored = await readStatus(statusObject, invocation.lastMoment);
      if (stored?.status.run.eventPending) return await announce({ ...sender, statusObject }, stored, result);
    } catch (error) {
      if ((error as UntarError).transient) throw error;
    }
  }
  return result;
}

/** For an archive that failed for good before it had a status, as when its source is denied. */
export function announceWithoutStatus(sender: Sender, result: RequestResult): Promise<RequestResult> {
  return sendOrDefer({ version: 1, ...result.report }, sender, result);
}

/** Handles the call that `sendOrDefer` made. By throwing it gets Lambda's retries, and then the failure queue. */
export async function sendDeferred(completion: Completion, invocation: Invocation): Promise<Report> {
  if (completion.version !== 1) throw invalidOption('the completion is not one of version 1');
  try {
    await send(completion, invocation);
  } catch (error) {
    logUnsentEvent(completion.source, messageOf(error), invocation);
    throw error;
  }
  return reportOf([]);
}

/** An event that the bus does not take goes to an invocation of its own, so that the reply can stay a success. */
async function sendOrDefer(whole: Completion, sender: Sender, result: RequestResult): Promise<RequestResult> {
  const { request, invocation } = sender;
  const completion = fitted(whole);
  try {
    await send(completion, invocation);
    return result;
  } catch (error) {
    const isDeferred = await invokeSelf({ completion }, invocation).then(
      () => true,
      () => false,
    );
    const report = { ...result.report, eventError: messageOf(error) };
    // Whoever calls by hand reads the reply, and would take a thrown error for a failed archive.
    const needsRedelivery = !isDeferred && request.origin !== 'manual';
    return { ...result, report, ...(needsRedelivery && { unsentEvent: error as UntarError }) };
  }
}

async function send(completion: Completion, invocation: Invocation): Promise<void> {
  const bus = eventBus();
  const type = completion.status === 'extracted' ? 'Archive Extracted' : 'Archive Failed';
  if (bus) await putEvent(bus, type, completion, invocation);
}
