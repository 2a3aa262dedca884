import { every } from '../../stream/clock.ts';

const TICK_MS = 50;
const MIN_TICKS = 10;
/** How many times as long as the others a request may take. */
const TOLERANCE = 4;
const SAMPLES = 9;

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
  readonly #finished: Timed[] = [];
  #stopTicking = () => {};

  /** Times `request`, which is allowed `patience` times the usual tolerance. */
  async watch(request: Promise<void>, bytes: number, patience: number, onStraggle: () => void): Promise<void> {
    const timed = { ticks: 1, bytes, patience, onStraggle };
    if (this.#open.add(timed).size === 1) this.#stopTicking = every(TICK_MS, () => this.#tick());
    try {
      await request;
      if (this.#finished.push(timed) > SAMPLES) this.#finished.shift();
    } finally {
      this.#open.delete(timed);
      if (this.#open.size === 0) this.#stopTicking();
    }
  }

  #tick(): void {
    for (const timed of this.#open) {
      // A much smaller request tells how long an answer takes to begin, and nothing of how fast it comes.
      const peers = this.#finished.filter(({ bytes }) => bytes >= timed.bytes / 2);
      const usual = peers.map(({ ticks }) => ticks).sort((a, b) => a - b)[peers.length >> 1] ?? Infinity;
      if (++timed.ticks > timed.patience * Math.max(MIN_TICKS, TOLERANCE * usual)) timed.onStraggle();
    }
  }
}
