// The writes that the pipeline asks for, and what is left of them once repeated paths are settled: one write for each
// path, none of which depends on the order of the others in its group.
import { CompressedLines } from '../stream/compressed-lines.ts';
import type { PlannedWrite } from '../targets/planned-write.ts';

type Logged = Omit<PlannedWrite, 'number'>;

/** The paths that hold one file's content, each with the write that put it there. */
type Holders = Map<string, PlannedWrite>;

export class WriteLog {
  readonly #lines = new CompressedLines<Logged>();
  /** The paths that more than one write has to do with. */
  readonly #shared = new Set<string>();

  /** `replaces` if an earlier write had the same path. */
  add(write: Logged, replaces = false): void {
    if (replaces || !write.content) this.#shared.add(write.path);
    if (write.from !== undefined) this.#shared.add(write.from);
    this.#lines.add(write);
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

  *#writes(): Generator<PlannedWrite> {
    let number = 0;
    for (const write of this.#lines.values()) yield Object.assign(write, { number: number++ });
  }
}
