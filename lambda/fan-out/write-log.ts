// The writes that the pipeline asks for, and what is left of them once repeated paths are settled: one write for each
// path, none of which depends on the order of the others in its group.
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { CheckedEntry } from '../../src/check/security.ts';
import type { FileLocation, IndexedBody } from '../../src/seek/entry-row.ts';
import type { Target } from '../../src/targets/target.ts';

export interface PlannedWrite {
  /** Its place among the pipeline's writes. */
  number: number;
  path: string;
  size: number;
  mode: number;
  mtime: number;
  /** Where its content lies in the tar, or else the path whose object it copies. With neither it deletes. */
  content?: Omit<FileLocation, 'size'> | undefined;
  from?: string | undefined;
  /** Whether links copy it. */
  isCopied?: boolean | undefined;
}

type Logged = Omit<PlannedWrite, 'number'>;

/** A file of the archive, and the writes that have left its content at some path. */
type Holders = Map<string, PlannedWrite>;

const BATCH_LENGTH = 4096;

export class WriteLog {
  // Compressed, because as objects they would take more than half as much memory again as the path tree.
  readonly #batches: Buffer[] = [];
  /** The paths that more than one write has to do with. */
  readonly #shared = new Set<string>();
  #batch: Logged[] = [];

  /** The methods with which a target records its writes here. */
  get methods(): Pick<Target, 'file' | 'copy' | 'hardLink' | 'remove'> {
    const copy = (entry: CheckedEntry, from: string) => {
      this.#shared.add(from).add(entry.path);
      this.#add({ ...factsOf(entry), from });
    };
    return {
      copy,
      hardLink: copy,
      file: (entry, replaces) => {
        const { dataStart, regions } = entry.body as IndexedBody;
        if (replaces) this.#shared.add(entry.path);
        this.#add({ ...factsOf(entry), content: { dataStart, regions } });
      },
      remove: (path) => {
        this.#shared.add(path);
        this.#add({ path, size: 0, mode: 0, mtime: 0 });
      },
    };
  }

  /** `uploads` come in the archive's order. Once they have been iterated, `copies` are those to make from them. */
  settle(): { uploads: Iterable<PlannedWrite>; copies: PlannedWrite[]; removals: PlannedWrite[] } {
    const { holdersOf, removals } = this.#follow();
    const copies: PlannedWrite[] = [];
    return { uploads: this.#uploads(holdersOf, copies), copies, removals };
  }

  *#uploads(holdersOf: Map<number, Holders>, copies: PlannedWrite[]): Generator<PlannedWrite> {
    for (const write of this.#writes()) {
      if (!write.content) continue;
      // If a later entry has taken the file's own path, a link to it is uploaded in its place.
      const [first, ...others] = holdersOf.get(write.number)?.values() ?? [write];
      if (!first) continue;
      yield { ...first, content: write.content, from: undefined, isCopied: others.length > 0 || undefined };
      for (const other of others) copies.push({ ...other, from: first.path });
    }
  }

  /** Plays the writes to shared paths through, to learn what each of those holds in the end. */
  #follow() {
    const holdersOf = new Map<number, Holders>();
    const atPath = new Map<string, Holders>();
    const removals = new Map<string, PlannedWrite>();
    for (const write of this.#shared.size > 0 ? this.#writes() : []) {
      const { number, path, content, from } = write;
      if (!this.#shared.has(path) || from === path) continue;
      const holders: Holders | undefined = content ? new Map() : from === undefined ? undefined : atPath.get(from);
      atPath.get(path)?.delete(path);
      removals.delete(path);
      if (!holders) {
        atPath.delete(path);
        removals.set(path, write);
        continue;
      }
      if (content) holdersOf.set(number, holders);
      atPath.set(path, holders.set(path, write));
    }
    return { holdersOf, removals: [...removals.values()] };
  }

  #add(write: Logged): void {
    if (this.#batch.push(write) < BATCH_LENGTH) return;
    // A copy, since zlib's result may hold on to a larger buffer.
    this.#batches.push(Buffer.from(deflateRawSync(JSON.stringify(this.#batch), { level: constants.Z_BEST_SPEED })));
    this.#batch = [];
  }

  *#writes(): Generator<PlannedWrite> {
    let number = 0;
    for (const batch of [...this.#batches, undefined]) {
      const writes: Logged[] = batch ? JSON.parse(inflateRawSync(batch).toString()) : this.#batch;
      for (const write of writes) yield Object.assign(write, { number: number++ });
    }
  }
}

function factsOf({ path, size, mode, mtime }: CheckedEntry) {
  return { path, size, mode, mtime: mtime.getTime() };
}
