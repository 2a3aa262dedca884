import { statusOf } from '../s3/faults.ts';
import type { S3Object } from '../s3/object.ts';
import type { RetryOptions } from '../s3/request.ts';
import { endedEarly, type GetObjectReply, PinnedObject } from './pinned-object.ts';
import { isWorthSplitting, prefetch, requestFirst, switchToRanges } from './ranged/opening.ts';
import { RangedReader } from './ranged/reader.ts';
import { parseContentRange } from './ranges.ts';
import type { ByteSource, Range } from './source.ts';

/** An archive in S3. Every reading gets the bytes that the first one found, or fails. */
export function s3Source(object: S3Object, retryOptions: RetryOptions = {}): ByteSource {
  const { bucket, key } = object;
  const pinned = new PinnedObject(object, retryOptions);
  return {
    label: `s3://${bucket}/${key}`,
    fileName: key.slice(key.lastIndexOf('/') + 1),
    object: { bucket, key },
    rereadable: true,

    async open(signal, options = {}) {
      const stop = new AbortController();
      const streaming = AbortSignal.any([signal, stop.signal]);
      const first = await pinned.getRetrying(undefined, streaming);
      const { ContentLength: size, ETag: etag } = first;
      const chunks = singleStream(pinned, first, streaming);
      if (!isStrong(etag) || !size || !isWorthSplitting(size, options)) return { chunks, size };
      async function* restart() {
        yield* singleStream(pinned, await pinned.getRetrying(undefined, signal), signal);
      }
      return {
        chunks: switchToRanges({ chunks, stop, restart }, pinned.asRangeServer(size), signal, options).chunks,
        size,
      };
    },

    async openRanges(signal, options = {}) {
      const request = (range: Range) => pinned.getRetrying(range, signal);
      const first = await requestFirst(options.first, request, (error) => statusOf(error) === 416);
      const sent = parseContentRange(first?.ContentRange);
      if (!sent || !first || !isStrong(first.ETag)) {
        first?.Body.destroy();
        return undefined;
      }
      const prefetched = await prefetch(sent, pinned.bodyOf(first, signal));
      return new RangedReader(pinned.asRangeServer(sent.size), signal, options, prefetched);
    },
  };
}

function isStrong(etag: string | undefined): boolean {
  return Boolean(etag && !etag.startsWith('W/'));
}

async function* singleStream(pinned: PinnedObject, first: GetObjectReply, signal: AbortSignal): AsyncGenerator<Buffer> {
  let offset = 0;
  let failures = 0;
  for (let reply = first; ; reply = await pinned.getRetrying(offset > 0 ? { start: offset } : undefined, signal)) {
    try {
      for await (const chunk of pinned.bodyOf(reply, signal)) {
        offset += chunk.length;
        failures = 0;
        yield chunk;
      }
      if (offset >= (first.ContentLength ?? 0)) return;
      throw endedEarly();
    } catch (error) {
      if (offset === first.ContentLength) return;
      await pinned.waitOrGiveUp(error, ++failures, signal);
    }
  }
}
