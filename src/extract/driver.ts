// Runs an entry through a list of stages. A stage returns a promise only if it has to wait, and only then does the
// driver wait: with a promise for each stage, an archive of small files takes a fifth longer.
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin, SkipReason } from '../entry/outcome.ts';

type Eventually<T> = T | Promise<T>;

/** Passes the entry on, changed or not, or says why it is left out. Throws to refuse the archive. */
type Stage<In, Out> = (entry: In, origin: EntryOrigin) => Eventually<Out | SkipReason>;

/** A stage that leaves the entry as it is. */
type Visitor<In> = (entry: In, origin: EntryOrigin) => Eventually<void>;

/** `Out` is what the last stage passes on. A stage that is `undefined` is switched off. */
export class Pipeline<Out extends Entry = Entry> {
  readonly #stages: ((entry: never, origin: EntryOrigin) => Eventually<unknown>)[] = [];
  readonly #onSkip: (archived: Entry, reason: SkipReason) => void;

  constructor(onSkip: (archived: Entry, reason: SkipReason) => void) {
    this.#onSkip = onSkip;
  }

  map<Next extends Out = Out>(stage: Stage<Out, Next> | undefined): Pipeline<Next> {
    if (stage) this.#stages.push(stage);
    return this as Pipeline<Entry> as Pipeline<Next>;
  }

  visit(stage: Visitor<Out> | undefined): this {
    if (stage) this.#stages.push(stage);
    return this;
  }

  run(archived: Entry): Eventually<void> {
    return this.#resume(0, archived, undefined, { archived, name: archived.path, linkName: undefined });
  }

  /** Goes on at the stage `next`, given the answer of the one before it. */
  #resume(next: number, previous: Entry, previousAnswer: unknown, origin: EntryOrigin): Eventually<void> {
    let entry = previous;
    let answer = previousAnswer;
    for (let index = next; typeof answer !== 'string'; index++) {
      entry = (answer as Entry | undefined) ?? entry;
      const stage = this.#stages[index];
      if (!stage) return;
      answer = stage(entry as never, origin);
      // Not `instanceof`: a program that uses the library may have replaced the global `Promise`.
      if (typeof (answer as Promise<unknown> | undefined)?.then === 'function') {
        return (answer as Promise<unknown>).then((settled) => this.#resume(index + 1, entry, settled, origin));
      }
    }
    this.#onSkip(origin.archived, answer as SkipReason);
  }
}
