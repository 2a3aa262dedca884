interface Claim {
  /** How much of the capacity it takes. 1 unless given. */
  share?: number;
  /** The lowest rank goes first, and equal ranks in the order in which they came. */
  rank?: number;
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** Hands out shares of a capacity. A share beyond the capacity is granted when it is alone. */
export class Semaphore {
  readonly #waiting: { share: number; rank: number; admit(): void }[] = [];
  #capacity: number;
  #used = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get capacity(): number {
    return this.#capacity;
  }

  /** Lowering it takes back nothing that has been granted. */
  set capacity(capacity: number) {
    this.#capacity = capacity;
    this.#admit();
  }

  acquire({ share = 1, rank = 0, signal }: Claim = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const leave = () => {
        this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        reject(signal?.reason);
        // Others may wait on the same signal, and must hear of it before they can be admitted.
        queueMicrotask(() => this.#admit());
      };
      const waiter = { share, rank, admit: () => resolve(signal?.removeEventListener('abort', leave)) };
      signal?.addEventListener('abort', leave);
      this.#waiting.splice(this.#waiting.findLastIndex((other) => other.rank <= rank) + 1, 0, waiter);
      this.#admit();
    });
  }

  release(share = 1): void {
    this.#used -= share;
    this.#admit();
  }

  /** Holds a share for as long as `work` takes. */
  async run<T>(work: () => Promise<T>, claim: Claim = {}): Promise<T> {
    await this.acquire(claim);
    try {
      return await work();
    } finally {
      this.release(claim.share);
    }
  }

  #admit(): void {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      if (this.#used > 0 && this.#used + next.share > this.#capacity) return;
      this.#waiting.shift();
      this.#used += next.share;
      next.admit();
    }
  }
}
