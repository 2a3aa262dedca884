import { createHash } from 'node:crypto';
import { drain } from '../../entry/body.ts';
import { UntarError } from '../../report/errors.ts';
import { quote } from '../../report/text.ts';
import type { Range, RangeReader } from '../../sources/source.ts';

/**
 * An artifact as stored, which may be a zip. The recorded digest covers all of it, so the first reading of any part
 * goes through all of it, and no reading ends before the digest holds. The engine commits only after that end.
 */
export class ArtifactContent {
  readonly size: number;
  readonly #reader: RangeReader;
  readonly #expected: string | undefined;
  #actual: string | undefined;
  /** Set while a reading is computing the digest. Resolves when that ends, finished or not. */
  #hashing: Promise<void> | undefined;

  /** `digest` is left out if there is none, or it has been checked already. */
  constructor(reader: RangeReader, digest?: string) {
    this.size = reader.size;
    this.#reader = reader;
    this.#expected = digest;
  }

  /** A few bytes that say where things are, without the wait for the digest. */
  async peek(start: number, length: number, signal?: AbortSignal): Promise<Buffer> {
    const end = Math.min(start + length, this.size);
    const copies: Buffer[] = [];
    for await (const chunk of this.#reader.read(start < end ? [{ start, end }] : [], signal))
      copies.push(Buffer.from(chunk));
    return Buffer.concat(copies);
  }

  async *read(range: Range, signal: AbortSignal): AsyncGenerator<Buffer> {
    const first = this.#actual === undefined && this.#expected !== undefined && !this.#hashing;
    yield* first ? this.#readAndHash(range, signal) : this.#reader.read([range], signal);
    await this.#verify(signal);
  }

  /** The `digest-mismatch` that explains a damaged content, if there is one. */
  mismatch(signal: AbortSignal): Promise<UntarError | undefined> {
    return this.#verify(signal).then(
      () => undefined,
      (error) => (error.code === 'digest-mismatch' ? error : undefined),
    );
  }

  async #verify(signal: AbortSignal): Promise<void> {
    if (this.#expected === undefined) return;
    // The reading that was hashing may be given up, as when its tarball is refused.
    while (this.#actual === undefined) await (this.#hashing ?? drain(this.#readAndHash({ start: 0, end: 0 }, signal)));
    if (this.#actual !== this.#expected) throw digestMismatch(this.#expected);
  }

  async *#readAndHash({ start, end }: Range, signal: AbortSignal): AsyncGenerator<Buffer> {
    signal.throwIfAborted();
    let resolve: () => void;
    const promise = new Promise<void>((settle) => {
      resolve = settle;
    });
    const release = () => {
      if (this.#hashing === promise) this.#hashing = undefined;
      signal.removeEventListener('abort', release);
      resolve();
    };
    this.#hashing = promise;
    // A reader that stops pulling never gets to the `finally`.
    signal.addEventListener('abort', release);
    try {
      const hash = createHash('sha256');
      const parts = [
        { start: 0, end: start },
        { start, end },
        { start: end, end: this.size },
      ];
      let at = 0;
      for await (const chunk of this.#reader.read(parts, signal)) {
        const wanted = at >= start && at < end;
        hash.update(chunk);
        at += chunk.length;
        if (wanted) yield chunk;
      }
      this.#actual = `sha256:${hash.digest('hex')}`;
    } finally {
      release();
    }
  }
}

export function digestMismatch(digest: string | undefined): UntarError {
  const message = `the download does not match the digest recorded at its upload, ${quote(`${digest}`)}`;
  return new UntarError('digest-mismatch', message);
}
