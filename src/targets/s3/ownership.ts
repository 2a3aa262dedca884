import type { Settings } from '../../options/options.ts';
import { entryError, type UntarError } from '../../report/errors.ts';
import { statusOf } from '../../s3/faults.ts';
import type { ObjectFacts } from '../../s3/object.ts';
import type { BucketClient } from './bucket-client.ts';
import type { ObjectHeaders } from './headers.ts';
import type { Condition } from './objects.ts';

export const WRITE_MARK = 'untar-write';

/** One write that makes an object. */
export interface Write {
  /** Its place among the run's writes, from 0. */
  sequence: number;
  path: string;
  size: number;
  headers: ObjectHeaders;
  /** Whether an earlier write of this run had the same key. */
  replaces: boolean;
}

/**
 * Tells this run's objects from other people's, and from those that a crashed invocation of it left. Where that can
 * matter, an object's metadata names the run and the write that made it.
 */
export class Ownership {
  readonly #client: BucketClient;
  readonly #run: string;
  readonly #overwrite: Settings['overwrite'];
  readonly #isResumed: boolean;
  /** Whether the writes from here on may be made again, from a checkpoint that lies before them. */
  mayBeRepeated: boolean;
  /** Keys that someone else took during the run, and keeps under `overwrite: never`. */
  readonly #lost = new Set<string>();

  constructor(client: BucketClient, run: string, overwrite: Settings['overwrite'], isResumed: boolean) {
    this.#client = client;
    this.#run = run;
    this.#overwrite = overwrite;
    this.#isResumed = isResumed;
    this.mayBeRepeated = isResumed;
  }

  mark(write: Write): void {
    if (this.#overwrite !== 'always' || (this.mayBeRepeated && write.replaces)) this.markAlways(write);
  }

  markAlways({ sequence, headers }: Write): void {
    headers.Metadata[WRITE_MARK] = `${this.#run}/${sequence}`;
  }

  isLost(key: string): boolean {
    return this.#lost.has(key);
  }

  /** Sends the request that makes the object, such that it replaces nothing `overwrite` protects. */
  async claim(write: Write, send: (condition: Condition) => Promise<unknown>): Promise<void> {
    // A later write's object, from a crashed invocation, must stay: it may be a copy that cannot be made again.
    if (this.#overwrite === 'always') {
      const holder = this.#isResumed && write.replaces ? await this.#holderOf(write.headers.Key) : undefined;
      if ((holder ?? -1) < write.sequence) await send({});
      return;
    }
    try {
      await send({ IfNoneMatch: '*' });
    } catch (error) {
      if (statusOf(error) !== 412) throw error;
      const holder = await this.#holderOf(write.headers.Key);
      if (holder === undefined) this.concede(write);
      else if (holder < write.sequence) await send({});
    }
  }

  /**
   * Whether a crashed invocation made this copy and then replaced its source, so that copying again would take the
   * wrong content. Throws if the source is not ours to copy.
   */
  async isCopied({ sequence, path, headers, replaces }: Write, from: string): Promise<boolean> {
    if (this.#lost.has(from)) throw sourceTaken(path);
    if (!this.#isResumed) return false;
    const source = await this.#client.head(from);
    if (source && (this.sequenceOf(source) ?? -1) < sequence) return false;

    const copy = await this.#client.head(headers.Key);
    const holder = this.sequenceOf(copy);
    const looksRight = !replaces && copy?.metadata?.['file-mtime'] === headers.Metadata['file-mtime'];
    if (holder === undefined ? looksRight : holder >= sequence) return true;
    throw entryError(
      'destination-failed',
      path,
      'is a link to a file that changed while the run was paused. Run it afresh',
    );
  }

  /** For a key that someone else has taken during the run. */
  protected concede({ path, headers }: Write): void {
    if (this.#overwrite === 'error') {
      throw entryError('already-exists', path, 'was written by someone else during the run, and overwrite is error');
    }
    this.#lost.add(headers.Key);
  }

  async #holderOf(key: string): Promise<number | undefined> {
    return this.sequenceOf(await this.#client.head(key));
  }

  /** Which write of this run made the object, if its metadata says so. */
  protected sequenceOf(object: ObjectFacts | undefined): number | undefined {
    const [run, sequence] = object?.metadata?.[WRITE_MARK]?.split('/') ?? [];
    return run === this.#run ? Number(sequence) : undefined;
  }
}

export function sourceTaken(path: string): UntarError {
  return entryError('already-exists', path, 'is a link to a file whose key someone else took during the run');
}
