import { createHash, randomUUID } from 'node:crypto';
import { UntarError } from '../../report/errors.ts';

/** How far a paused run came. Stored as JSON, so its fields keep their names. It has no meaning outside this folder. */
export interface Checkpoint {
  /** Marks the objects of this run, across its invocations. */
  run: string;
  /** The first `calls` writes are done, except those in `unfinished`. */
  calls: number;
  unfinished: number[];
  /** Of the first `calls` writes, to prove that a continuation sees the same ones. */
  digest: string;
  uploads: OpenUpload[];
  /** How many objects `prune` has deleted. */
  pruned: number;
  /** The cutoff by S3's clock, in milliseconds: objects older than this were there before the run. */
  horizon?: number | undefined;
  /** Under an archival storage class, the sizes of the files that links copy. Absent if not known. */
  linkedSizes?: number[] | undefined;
}

export interface OpenUpload {
  /** The number of its write. */
  call: number;
  bucket: string;
  key: string;
  id: string;
  /** By part number, from 0: the ETag and any checksum, with a space between, or '' if it is still to do. */
  parts: string[];
}

/** Of a run that has written nothing, and is to have this name. */
export function emptyCheckpoint(run: string): Checkpoint {
  return { ...new UploadProgress(undefined).snapshot(), run, uploads: [], pruned: 0 };
}

/** Whether a run got anything done between two checkpoints. */
export function progressed(before: Checkpoint | undefined, after: Checkpoint): boolean {
  const [was, is] = [measure(before), measure(after)];
  return is.writes > was.writes || is.parts > was.parts || is.pruned > was.pruned;
}

export function writesDone({ calls = 0, unfinished = [] }: Partial<Checkpoint>): number {
  return calls - unfinished.length;
}

function measure(checkpoint: Partial<Checkpoint> = {}) {
  const { uploads = [], pruned = 0 } = checkpoint;
  const parts = uploads.reduce((sum, upload) => sum + upload.parts.filter(Boolean).length, 0);
  return { writes: writesDone(checkpoint), parts, pruned };
}

/** Numbers the writes, and knows which are done, in this invocation or an earlier one. */
export class UploadProgress {
  readonly run: string;
  readonly #earlier: Checkpoint | undefined;
  readonly #unfinished: Set<number>;
  readonly #digest = createHash('sha256');
  #count = 0;

  constructor(earlier: Checkpoint | undefined) {
    this.run = earlier?.run ?? randomUUID();
    this.#earlier = earlier;
    this.#unfinished = new Set(earlier?.unfinished);
  }

  /** The number of the next write, or undefined if it is done already. */
  begin(description: string): number | undefined {
    const number = this.#count++;
    this.#digest.update(`${description}\0`);
    const { calls = 0, digest } = this.#earlier ?? {};
    if (this.#count === calls && this.#digestSoFar() !== digest) throw diverged();
    if (number >= calls) this.#unfinished.add(number);
    return this.#unfinished.has(number) ? number : undefined;
  }

  finish(number: number): void {
    this.#unfinished.delete(number);
  }

  /** To be called after the last write. */
  close(): void {
    if (this.#count < (this.#earlier?.calls ?? 0)) throw diverged();
  }

  snapshot(): Pick<Checkpoint, 'run' | 'calls' | 'unfinished' | 'digest'> {
    const isBehind = this.#earlier && this.#earlier.calls > this.#count;
    const { calls, digest } = (isBehind && this.#earlier) || { calls: this.#count, digest: this.#digestSoFar() };
    return { run: this.run, calls, unfinished: [...this.#unfinished], digest };
  }

  #digestSoFar(): string {
    return this.#digest.copy().digest('base64url');
  }
}

export function diverged(): UntarError {
  const causes = 'the options, or the objects that were already there, changed while the run was paused';
  return new UntarError('destination-failed', `cannot continue from the checkpoint: ${causes}. Run it afresh`);
}
