import { type EventEmitter, once } from 'node:events';
import { pack } from 'tar-stream';
import type { Entry } from '../entry/entry.ts';
import { pace } from '../stream/pace.ts';
import { headerOf } from './header.ts';

/** The tar of `entries`, in blocks of `blockBytes` but for the last. Each body must be as long as its `size`. */
export async function* writeTar(
  entries: AsyncIterable<Entry>,
  { blockBytes, isStrict, signal }: { blockBytes: number; isStrict: boolean; signal: AbortSignal },
): AsyncGenerator<Buffer> {
  const blocks = new BlockBuffer(blockBytes);
  // It flows freely, since it is given more only when the next block is asked for.
  const tar = pack().on('data', (piece) => blocks.add(piece as Buffer));
  for await (const entry of entries) {
    let written = () => {};
    const isWritten = new Promise<void>((resolve) => {
      written = resolve;
    });
    const sink = tar.entry(headerOf(entry, isStrict), () => written());
    if (entry.type === 'file') {
      for await (const piece of entry.body) {
        if (!sink.write(piece)) await once(sink as unknown as EventEmitter, 'drain');
        if (blocks.full.length > 0) yield* blocks.full.splice(0);
        await pace(signal);
      }
      sink.end(undefined);
    }
    await isWritten;
    if (blocks.full.length > 0) yield* blocks.full.splice(0);
  }
  tar.finalize();
  await once(tar as unknown as EventEmitter, 'end');
  yield* blocks.end();
}

class BlockBuffer {
  readonly full: Buffer[] = [];
  #current: Buffer;
  #length = 0;

  constructor(size: number) {
    this.#current = Buffer.allocUnsafeSlow(size);
  }

  add(piece: Buffer): void {
    for (let at = 0; at < piece.length; ) {
      const copied = piece.copy(this.#current, this.#length, at);
      at += copied;
      this.#length += copied;
      if (this.#length < this.#current.length) return;
      this.full.push(this.#current);
      this.#current = Buffer.allocUnsafeSlow(this.#length);
      this.#length = 0;
    }
  }

  end(): Buffer[] {
    return this.#length > 0 ? [...this.full, this.#current.subarray(0, this.#length)] : this.full;
  }
}
