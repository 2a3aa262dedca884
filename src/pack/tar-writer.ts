import { type EventEmitter, once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { type Header, pack } from 'tar-stream';
import type { Entry } from '../entry/entry.ts';
import { pace } from '../stream/pace.ts';
import { BLOCK } from '../tar/header-block.ts';
import { headerOf } from './header.ts';

/**
 * The tar of `entries`, in blocks of `blockBytes` but for the last. Each body must be as long as its `size`.
 *
 * A failure is thrown only after a last block that ends inside a declared body. What a stream has got cannot be taken
 * back, and most readers take a tar that stops between two entries, or inside a header, for a whole one.
 */
export async function* writeTar(
  entries: AsyncIterable<Entry>,
  { blockBytes, isStrict, signal }: { blockBytes: number; isStrict: boolean; signal: AbortSignal },
): AsyncGenerator<Buffer> {
  const blocks = new BlockBuffer(blockBytes);
  // It flows freely, since it is given more only when the next block is asked for.
  const tar = pack().on('data', (chunk) => blocks.add(chunk as Buffer));
  let bodyBytesDue = 0;
  try {
    for await (const entry of entries) {
      let written = () => {};
      const isWritten = new Promise<void>((resolve) => {
        written = resolve;
      });
      const sink = tar.entry(headerOf(entry, isStrict), () => written());
      if (entry.type === 'file') {
        bodyBytesDue = entry.size;
        for await (const chunk of entry.body) {
          bodyBytesDue -= chunk.length;
          if (!sink.write(chunk)) await once(sink as unknown as EventEmitter, 'drain');
          if (blocks.full.length > 0) yield* blocks.full.splice(0);
          await pace(signal);
        }
        sink.end(undefined);
      }
      await isWritten;
      if (blocks.full.length > 0) yield* blocks.full.splice(0);
    }
  } catch (error) {
    // tar-stream passes on what it was given within one turn of the event loop.
    await setImmediate();
    if (bodyBytesDue <= 0) {
      blocks.padTo(BLOCK);
      blocks.add(await headerWithoutBody());
    }
    yield* blocks.end();
    throw error;
  }
  tar.finalize();
  await once(tar as unknown as EventEmitter, 'end');
  yield* blocks.end();
}

/** That of a pax record, for which a reader creates no file. */
async function headerWithoutBody(): Promise<Buffer> {
  const tar = pack();
  tar.entry({ name: 'packing failed', type: 'pax-header' as Header['type'], size: BLOCK, mtime: new Date(0) });
  const [header] = await once(tar.resume() as unknown as EventEmitter, 'data');
  return header;
}

class BlockBuffer {
  readonly full: Buffer[] = [];
  #current: Buffer;
  #length = 0;

  constructor(size: number) {
    this.#current = Buffer.allocUnsafeSlow(size);
  }

  add(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(this.#current, this.#length, at);
      at += copied;
      this.#length += copied;
      if (this.#length < this.#current.length) return;
      this.full.push(this.#current);
      this.#current = Buffer.allocUnsafeSlow(this.#length);
      this.#length = 0;
    }
  }

  padTo(multiple: number): void {
    this.add(Buffer.alloc((multiple - (this.#length % multiple)) % multiple));
  }

  end(): Buffer[] {
    return this.#length > 0 ? [...this.full, this.#current.subarray(0, this.#length)] : this.full;
  }
}
