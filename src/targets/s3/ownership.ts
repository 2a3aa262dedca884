import type { HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import type { Settings } from '../../options/options.ts';
import { entryError } from '../../report/errors.ts';
import { statusOf } from '../../s3/faults.ts';
import type { Headers } from './headers.ts';
import { headObject, type IfNoneMatch } from './objects.ts';
import type { Traffic } from './traffic.ts';

const MARK = 'untar-write';

/** One call that makes an object. */
export interface Write {
  call: number;
  path: string;
  size: number;
  headers: Headers;
  /** Whether an earlier call of this run had the same key. */
  replaces: boolean;
}

/**
 * Tells this run's objects from other people's, and from those that a crashed invocation of it left. Where that can
 * matter, an object's metadata names the run and the call that wrote it.
 */
export class Ownership {
  readonly #traffic: Traffic;
  readonly #run: string;
  readonly #overwrite: Settings['overwrite'];
  readonly #isResumed: boolean;
  /** Keys that someone else took during the run, and keeps under `overwrite: never`. */
  readonly #lost = new Set<string>();

  constructor(traffic: Traffic, run: string, overwrite: Settings['overwrite'], isResumed: boolean) {
    this.#traffic = traffic;
    this.#run = run;
    this.#overwrite = overwrite;
    this.#isResumed = isResumed;
  }

  mark({ call, headers, replaces }: Write): void {
    if (this.#overwrite !== 'always' || (this.#isResumed && replaces)) headers.Metadata[MARK] = `${this.#run}/${call}`;
  }

  isLost(key: string): boolean {
    return this.#lost.has(key);
  }

  /** Sends the request that makes the object, such that it replaces nothing `overwrite` protects. */
  async claim(write: Write, send: (condition: IfNoneMatch) => Promise<unknown>): Promise<void> {
    // A later call's object, from a crashed invocation, must stay: it may be a copy that cannot be made again.
    if (this.#overwrite === 'always') {
      const holder = this.#isResumed && write.replaces ? await this.#holderOf(write.headers.Key) : undefined;
      if ((holder ?? -1) < write.call) await send(undefined);
      return;
    }
    try {
      await send('*');
    } catch (error) {
      if (statusOf(error) !== 412) throw error;
      const holder = await this.#holderOf(write.headers.Key);
      if (holder === undefined) this.#concede(write);
      else if (holder < write.call) await send(undefined);
    }
  }

  /**
   * Whether a crashed invocation made this copy and then replaced its source, so that copying again would take the
   * wrong content. Throws if the source is not ours to copy.
   */
  async isCopied({ call, path, headers, replaces }: Write, from: string): Promise<boolean> {
    if (this.#lost.has(from)) {
      throw entryError('already-exists', path, 'is a link to a file whose key someone else took during the run');
    }
    if (!this.#isResumed) return false;
    const source = await headObject(this.#traffic, from);
    if (source && (this.#callThatWrote(source) ?? -1) < call) return false;

    const copy = await headObject(this.#traffic, headers.Key);
    const writer = this.#callThatWrote(copy);
    const looksRight = !replaces && copy?.Metadata?.['file-mtime'] === headers.Metadata['file-mtime'];
    if (writer === undefined ? looksRight : writer >= call) return true;
    throw entryError(
      'destination-failed',
      path,
      'is a link to a file that changed while the run was paused. Run it afresh',
    );
  }

  #concede({ path, headers }: Write): void {
    if (this.#overwrite === 'error') {
      throw entryError('already-exists', path, 'was written by someone else during the run, and overwrite is error');
    }
    this.#lost.add(headers.Key);
  }

  async #holderOf(key: string): Promise<number | undefined> {
    return this.#callThatWrote(await headObject(this.#traffic, key));
  }

  #callThatWrote(object: HeadObjectCommandOutput | undefined): number | undefined {
    const [run, call] = object?.Metadata?.[MARK]?.split('/') ?? [];
    return run === this.#run ? Number(call) : undefined;
  }
}
