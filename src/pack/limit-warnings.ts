import { LimitCounter, NO_LIMITS } from '../check/limits.ts';
import type { Entry } from '../entry/entry.ts';
import type { Settings } from '../options/options.ts';
import { messageOf } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';

type Limit = keyof typeof NO_LIMITS;

/** Counts a new archive as unpacking will, and warns once of each limit that it passes. */
export class LimitWarnings {
  readonly #counters: Set<LimitCounter>;
  readonly #warn: Warn;

  constructor(settings: Pick<Settings, Limit>, warn: Warn) {
    const limits = Object.keys(NO_LIMITS) as Limit[];
    this.#counters = new Set(limits.map((limit) => new LimitCounter({ ...NO_LIMITS, [limit]: settings[limit] })));
    this.#warn = warn;
  }

  addEntry({ path, size }: Entry): void {
    this.#count((counter) => counter.addEntry(path, size));
  }

  checkStream(expanded: number, stored: number): void {
    this.#count((counter) => counter.checkStream(expanded, stored));
  }

  #count(count: (counter: LimitCounter) => void): void {
    for (const counter of this.#counters) {
      try {
        count(counter);
      } catch (error) {
        this.#counters.delete(counter);
        const message = `unpacking with the default limits will refuse the archive: ${messageOf(error)}`;
        this.#warn({ code: 'limit-exceeded', message });
      }
    }
  }
}
