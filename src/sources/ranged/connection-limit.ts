const FIRST_PATIENCE = 8;

/** How many requests may be open at once: fewer after a refusal, and one more again after a run of successes. */
export class ConnectionLimit {
  readonly #max: number;
  #limit: number;
  #taken = 0;
  readonly #waiting: { rank: number; resume: () => void }[] = [];
  #successes = 0;
  /** The successes that earn one more. It grows when that one is refused, so a fixed limit is seldom tested. */
  #patience = FIRST_PATIENCE;
  #hasGrown = false;

  constructor(max: number) {
    this.#max = max;
    this.#limit = max;
  }

  /** Runs `work` when there is room, the lowest rank first. */
  async run(rank: number, work: () => Promise<void>): Promise<void> {
    await new Promise<void>((resume) => {
      this.#waiting.splice(this.#waiting.findLastIndex((other) => other.rank < rank) + 1, 0, { rank, resume });
      this.#admit();
    });
    try {
      await work();
    } finally {
      this.#taken--;
      this.#admit();
    }
  }

  lowerTo(limit: number): void {
    this.#limit = Math.max(1, Math.min(this.#limit, limit));
    this.#successes = 0;
    if (this.#hasGrown) this.#patience *= 4;
    this.#hasGrown = false;
  }

  succeeded(): void {
    if (this.#limit === this.#max || ++this.#successes < this.#patience) return;
    this.#limit++;
    this.#successes = 0;
    this.#hasGrown = true;
  }

  #admit(): void {
    for (; this.#taken < this.#limit && this.#waiting.length > 0; this.#taken++) this.#waiting.shift()?.resume();
  }
}
