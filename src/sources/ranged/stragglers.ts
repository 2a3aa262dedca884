const TICK_MS = 50;
const MIN_TICKS = 10;
/** How many times as long as the others a request may take. */
const TOLERANCE = 4;
const SAMPLES = 9;
// Below this, a request's time is its latency.
const MIN_BYTES = 1024 * 1024;

interface Timed {
  ticks: number;
  bytes: number;
  patience: number;
  onStraggle(): void;
}

/**
 * Finds requests that take far longer than those that have finished. Time is counted in ticks of a timer, so that a
 * thread held up by a slow disk does not blame the network.
 */
export class Stragglers {
  readonly #open = new Set<Timed>();
  /** In ticks a byte. */
  readonly #samples: number[] = [];
  #timer: NodeJS.Timeout | undefined;

  /** Times `request`, which is allowed `patience` times the usual tolerance. */
  async watch(request: Promise<void>, bytes: number, patience: number, onStraggle: () => void): Promise<void> {
    const timed = { ticks: 1, bytes: Math.max(bytes, MIN_BYTES), patience, onStraggle };
    if (this.#open.add(timed).size === 1) this.#timer = setInterval(() => this.#tick(), TICK_MS).unref();
    try {
      await request;
      if (this.#samples.push(timed.ticks / timed.bytes) > SAMPLES) this.#samples.shift();
    } finally {
      this.#open.delete(timed);
      if (this.#open.size === 0) clearInterval(this.#timer);
    }
  }

  #tick(): void {
    const usual = this.#samples.toSorted((a, b) => a - b)[this.#samples.length >> 1] ?? Infinity;
    for (const timed of this.#open) {
      if (++timed.ticks > timed.patience * Math.max(MIN_TICKS, TOLERANCE * usual * timed.bytes)) timed.onStraggle();
    }
  }
}
