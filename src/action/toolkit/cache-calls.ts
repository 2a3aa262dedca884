import { COMPRESSIONS, useCompression } from '../cache/client-adapter.ts';
import { ENTRY_FILE } from '../cache/entry.ts';
import { lastAnnotation, lastMatch } from './client-log.ts';
import { bytesMoved } from './network.ts';

/** `refusal` says why the service would not do it, though it works. */
export interface CacheReply {
  done: boolean;
  refusal?: string;
}

/** A cache that moves less than this in so long is down, however it goes about it: silence, retries or a trickle. */
const MIN_BYTES = 64 * 1024;
const STALL_SECONDS = 15;

/** Leaves the entry in `ENTRY_FILE`. */
export async function restoreCache({ key }: { key: string }): Promise<CacheReply> {
  const client = await import('@actions/cache');
  for (const compression of COMPRESSIONS) {
    useCompression(compression);
    // The service matches by prefix.
    if ((await failOnStall(client.restoreCache([ENTRY_FILE], key, [], {}, true))) === key) return { done: true };
    const [denial] = lastMatch(/(cache read denied.*|the effective cache-mode .* does not permit reads)/);
    if (denial) return { done: false, refusal: `this run may not read the cache (${denial})` };
    if (lastAnnotation()) throw new Error(lastAnnotation());
  }
  return { done: false };
}

export async function saveCache({ key }: { key: string }): Promise<CacheReply> {
  const client = await import('@actions/cache');
  const id = await failOnStall(client.saveCache([ENTRY_FILE], key, {}, true));
  const [denial] = lastMatch(/(cache write denied.*|the effective cache-mode .* does not permit writes)/);
  // Whatever kept it from reserving the key, the client blames another job.
  const [cause] = lastMatch(/^Failed to reserve cache: (?:Error: )?(.*)/);
  const forbidden = denial ?? cause?.match(/\(403\).*/)?.[0];
  if (forbidden) return { done: false, refusal: `the cache is read-only for this run (${forbidden})` };
  if (cause && !/^Response was not ok|\(409\)|already exists/.test(cause)) throw new Error(cause);
  if (!cause && lastAnnotation()) throw new Error(lastAnnotation());
  if (id !== -1) return { done: true };
  return { done: false, refusal: 'the service declined, as it does when another job is saving it' };
}

function failOnStall<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let before = bytesMoved();
    const timer = setInterval(() => {
      if (bytesMoved() - before < MIN_BYTES) reject(new Error(`the service made no progress for ${STALL_SECONDS} s`));
      before = bytesMoved();
    }, STALL_SECONDS * 1000);
    work.then(resolve, reject).finally(() => clearInterval(timer));
  });
}
