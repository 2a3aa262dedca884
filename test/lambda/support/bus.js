import { randomUUID } from 'node:crypto';
import { startProxy } from '../../support/faulty-proxy.js';

const MAX_ENTRY_BYTES = 256_000;

export const jsonReply = (status, body) => {
  return { status, headers: { 'content-type': 'application/x-amz-json-1.1' }, body: JSON.stringify(body) };
};

/**
 * EventBridge's PutEvents. `events` are the entries that it took, each with its parsed `detail`. `refuse` may be set
 * to a function that answers in its place, as a proxy's `fault` does. Nothing is sent on to `upstream`.
 */
export async function startBus(upstream) {
  const bus = await startProxy(upstream, async (request) => {
    const refusal = await bus.refuse?.(request);
    if (refusal) return refusal;
    const { Entries } = JSON.parse(request.body);
    if (
      Entries.some(
        ({ Source, DetailType, Detail }) => Buffer.byteLength(Source + DetailType + Detail) > MAX_ENTRY_BYTES,
      )
    ) {
      return jsonReply(400, { __type: 'ValidationException', message: 'The entries are too large.' });
    }
    bus.events.push(...Entries.map((entry) => ({ ...entry, detail: JSON.parse(entry.Detail) })));
    return jsonReply(200, { FailedEntryCount: 0, Entries: Entries.map(() => ({ EventId: randomUUID() })) });
  });
  return Object.assign(bus, { events: [] });
}
