// Who may write a key. A guard tells this run's objects from other people's, and from those that an earlier invocation
// of the run left, by the mark in their metadata. An object is marked only where that can matter.
import type { Settings } from '../../options/options.ts';
import { entryError, UntarError } from '../../report/errors.ts';
import { quote } from '../../report/text.ts';
import { faultOf, statusOf } from '../../s3/faults.ts';
import { type Condition, conditionOn, type ObjectFacts } from '../../s3/object.ts';
import type { BucketClient } from './bucket-client.ts';
import type { Prefix } from './prefix.ts';
import { type ObjectWrite, serialOf, WRITE_MARK } from './write.ts';

const MAX_FENCED_ATTEMPTS = 6;

type Send = (condition: Condition) => Promise<unknown>;

export interface Guard {
  /** The run that the marks name. */
  readonly run: string;
  needsMark(write: ObjectWrite): boolean;
  /** Sends the request that makes the object, such that it replaces nothing that must stay. */
  make(write: ObjectWrite, send: Send): Promise<void>;
  /** Whether this copy of the key `from` is still to be made. Throws if that object is not the one to copy. */
  needsCopy(write: ObjectWrite, from: string): Promise<boolean>;
  remove(key: string): Promise<void>;
}

/** For a run that began in this invocation. */
export class PlainGuard implements Guard {
  readonly run: string;
  /** Set once a checkpoint has been given out, from which the writes after it may be made again. */
  mayRepeat = false;

  protected readonly client: BucketClient;
  protected readonly overwrite: Settings['overwrite'];
  /** Keys that someone else took during the run, and keeps under `overwrite: never`. */
  protected readonly lost = new Set<string>();

  constructor({ client, settings }: Prefix, run: string) {
    this.run = run;
    this.client = client;
    this.overwrite = settings.overwrite;
  }

  needsMark({ replaces }: ObjectWrite): boolean {
    return this.overwrite !== 'always' || (this.mayRepeat && replaces);
  }

  async make(write: ObjectWrite, send: Send): Promise<void> {
    if (this.overwrite === 'always') return void (await send({}));
    try {
      await send({ IfNoneMatch: '*' });
    } catch (error) {
      if (statusOf(error) !== 412) throw error;
      const maker = makerOf(await this.client.head(write.headers.Key), this.run, write);
      if (maker === 'earlier') await send({});
      if (maker !== 'unknown') return;
      if (this.overwrite === 'error') throw keyTaken(write);
      this.lost.add(write.headers.Key);
    }
  }

  async needsCopy(write: ObjectWrite, from: string): Promise<boolean> {
    if (this.lost.has(write.headers.Key)) return false;
    if (this.lost.has(from)) throw sourceTaken(write);
    return true;
  }

  async remove(key: string): Promise<void> {
    if (!this.lost.has(key)) await this.client.delete(key);
  }
}

/** For a run that goes on from a checkpoint. An invocation that crashed may have come further than that. */
export class ResumedGuard extends PlainGuard {
  override mayRepeat = true;

  /** A later write's object must stay: it may be a copy that cannot be made again. */
  override async make(write: ObjectWrite, send: Send): Promise<void> {
    const found = this.overwrite === 'always' && write.replaces ? await this.client.head(write.headers.Key) : undefined;
    if (makerOf(found, this.run, write) !== 'this-or-later') await super.make(write, send);
  }

  /** If the source has been replaced since, the copy must be there already: a new one would take the wrong content. */
  override async needsCopy(write: ObjectWrite, from: string): Promise<boolean> {
    if (!(await super.needsCopy(write, from))) return false;
    const source = await this.client.head(from);
    if (source && makerOf(source, this.run, write) !== 'this-or-later') return true;

    const { path, headers, replaces } = write;
    const copy = await this.client.head(headers.Key);
    const maker = makerOf(copy, this.run, write);
    const looksRight = !replaces && copy?.metadata?.['file-mtime'] === headers.Metadata['file-mtime'];
    if (maker === 'this-or-later' || (maker === 'unknown' && looksRight)) return false;
    const problem = 'is a link to a file that changed while the run was paused. Run it afresh';
    throw entryError('destination-failed', path, problem);
  }
}

/**
 * For a run that another may supersede at any time. Every write is conditional: on a free key, or on an ETag that was
 * seen before the fence last held. However late it arrives, it cannot replace what a later run has written.
 */
export class FencedGuard implements Guard {
  readonly run: string;
  readonly #client: BucketClient;
  readonly #overwrite: Settings['overwrite'];
  readonly #fence: () => Promise<void>;
  /** Once a key has proved taken, asking first is cheaper than sending each body twice. */
  #asksFirst = false;

  /** `fence` throws unless the run still has the right to write, as of some moment after the call. */
  constructor({ client, settings }: Prefix, run: string, fence: () => Promise<void>) {
    this.run = run;
    this.#client = client;
    this.#overwrite = settings.overwrite;
    this.#fence = fence;
  }

  needsMark(write: ObjectWrite): boolean {
    return this.#overwrite !== 'always' || mustNotRepeat(write);
  }

  async make(write: ObjectWrite, send: Send): Promise<void> {
    let refused: string | undefined;
    for (let attempt = 1; attempt <= MAX_FENCED_ATTEMPTS; attempt++) {
      const found = this.#asksFirst || mustNotRepeat(write) ? await this.#client.head(write.headers.Key) : undefined;
      if (makerOf(found, this.run, write) === 'this-or-later') return;
      if (found && !this.#mayReplace(found)) {
        if (this.#overwrite === 'error') throw keyTaken(write);
        return;
      }
      // A store that refuses a condition which holds, or has none for this request, leaves only the fence.
      const isUnconditional = refused === (found?.etag ?? '');
      if (found || isUnconditional) await this.#fence();
      try {
        await send(isUnconditional ? {} : conditionOn(found?.etag));
        return;
      } catch (error) {
        const status = statusOf(error);
        const isRefused = status === 412 || status === 501 || (found && faultOf(error).name === 'NoSuchKey');
        if (!isRefused || isUnconditional) throw error;
        if (found || status === 501) refused = found?.etag ?? '';
        this.#asksFirst = true;
      }
    }
    const problem = `cannot write ${quote(write.path)}: its key keeps being written from elsewhere`;
    throw new UntarError('destination-failed', problem, { transient: true });
  }

  /** A plan writes no path twice, so a copy can always be made again. */
  async needsCopy(write: ObjectWrite, from: string): Promise<boolean> {
    if (this.#overwrite === 'always' || from === write.headers.Key) return true;
    if (serialIn(await this.#client.head(from), this.run) === undefined) throw sourceTaken(write);
    return true;
  }

  async remove(key: string): Promise<void> {
    const found = await this.#client.head(key);
    if (!found || !this.#mayReplace(found)) return;
    await this.#fence();
    await this.#client.delete(key);
  }

  #mayReplace(object: ObjectFacts): boolean {
    return this.#overwrite === 'always' || serialIn(object, this.run) !== undefined;
  }
}

/** A shard may run twice. These writes would then undo a move to the archival class, or find their upload gone. */
function mustNotRepeat({ phase, isHeldBack, isMultipart }: ObjectWrite): boolean {
  return phase === 'move' || isHeldBack || isMultipart;
}

/** Which write of the run made the object, compared with `write`. `unknown` if it has no mark of this run. */
export function makerOf(object: ObjectFacts | undefined, run: string, write: ObjectWrite) {
  const serial = serialIn(object, run);
  if (serial === undefined) return 'unknown';
  return serial < serialOf(write) ? 'earlier' : 'this-or-later';
}

function serialIn(object: ObjectFacts | undefined, run: string): number | undefined {
  const [marked, serial] = object?.metadata?.[WRITE_MARK]?.split('/') ?? [];
  return marked === run ? Number(serial) : undefined;
}

function keyTaken({ path }: ObjectWrite): UntarError {
  return entryError('already-exists', path, 'was written by someone else during the run, and overwrite is error');
}

function sourceTaken({ path }: ObjectWrite): UntarError {
  return entryError('already-exists', path, 'is a link to a file whose key someone else took during the run');
}
