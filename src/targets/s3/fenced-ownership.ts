import type { Settings } from '../../options/options.ts';
import { UntarError } from '../../report/errors.ts';
import { quote } from '../../report/text.ts';
import { faultOf, statusOf } from '../../s3/faults.ts';
import type { BucketClient } from './bucket-client.ts';
import { type Condition, deleteObject } from './objects.ts';
import { Ownership, sourceTaken, type Write } from './ownership.ts';

const MAX_ATTEMPTS = 6;

/** Throws unless the run still has the right to write, as of some moment after the call. */
export type Fence = () => Promise<void>;

/**
 * For a run that another may supersede at any time. Every write is conditional: on a free key, or on an ETag that was
 * seen before the fence last held. However late it arrives, it cannot replace what a later run has written.
 */
export class FencedOwnership extends Ownership {
  readonly #client: BucketClient;
  readonly #overwrites: boolean;
  readonly #fence: Fence;
  /** Once a key has proved taken, asking first is cheaper than sending each body twice. */
  #asksFirst = false;

  constructor(client: BucketClient, run: string, overwrite: Settings['overwrite'], fence: Fence) {
    super(client, run, overwrite, false);
    this.#client = client;
    this.#overwrites = overwrite === 'always';
    this.#fence = fence;
  }

  /** Whether the key holds this write's object, or a later one's. Only a marked write can tell. */
  async isDone({ sequence, headers }: Write): Promise<boolean> {
    return (this.sequenceOf(await this.#client.head(headers.Key)) ?? -1) >= sequence;
  }

  override async claim(write: Write, send: (condition: Condition) => Promise<unknown>): Promise<void> {
    let refused: string | undefined;
    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      const found = this.#asksFirst || write.replaces ? await this.#client.head(write.headers.Key) : undefined;
      const holder = this.sequenceOf(found);
      if ((holder ?? -1) >= write.sequence) return;
      if (found && holder === undefined && !this.#overwrites) return this.concede(write);
      // A store that refuses a condition which holds, or has none for this request, leaves only the fence.
      const isUnconditional = refused === (found?.etag ?? '');
      if (found || isUnconditional) await this.#fence();
      try {
        await send(isUnconditional ? {} : found ? { IfMatch: found.etag } : { IfNoneMatch: '*' });
        return;
      } catch (error) {
        const status = statusOf(error);
        if (status !== 412 && status !== 501 && !(found && faultOf(error).name === 'NoSuchKey')) throw error;
        if (isUnconditional) throw error;
        if (found || status === 501) refused = found?.etag ?? '';
        this.#asksFirst = true;
      }
    }
    const problem = `cannot write ${quote(write.path)}: its key keeps being written from elsewhere`;
    throw new UntarError('destination-failed', problem, { transient: true });
  }

  /** No path is written twice here, so a copy can always be made again. Throws if the source is not ours to copy. */
  override async isCopied(write: Write, from: string): Promise<boolean> {
    if (this.#overwrites || from === write.headers.Key) return false;
    if (this.sequenceOf(await this.#client.head(from)) === undefined) throw sourceTaken(write.path);
    return false;
  }

  /** Deletes what is at the key, unless `overwrite` protects it. */
  async remove(key: string): Promise<void> {
    const found = await this.#client.head(key);
    if (!found || (!this.#overwrites && this.sequenceOf(found) === undefined)) return;
    await this.#fence();
    await deleteObject(this.#client, key);
  }
}
