/** A write in progress. It changes `key`, and reads `from` if it is a copy. */
export interface PendingWrite {
  readonly key: string;
  readonly from: string | undefined;
  /** Settles, never with an error, when every earlier write that touches the same keys is over. */
  readonly ready: Promise<unknown>;
  readonly over: Promise<void>;
  end(): void;
}

/** Lets writes overlap, and keeps those that share a key in the order in which they came. */
export class WriteQueue {
  // The budget of bytes keeps this short enough to search.
  readonly #pending = new Set<PendingWrite>();

  enter(key: string, from?: string): PendingWrite {
    const earlier: Promise<void>[] = [];
    for (const other of this.#pending) {
      if (other.key === key || other.from === key || other.key === from) earlier.push(other.over);
    }
    let resolve = () => {};
    const over = new Promise<void>((resolveOver) => {
      resolve = resolveOver;
    });
    const end = () => {
      this.#pending.delete(write);
      resolve();
    };
    const write = { key, from, ready: Promise.all(earlier), over, end };
    this.#pending.add(write);
    return write;
  }

  async drain(): Promise<void> {
    await Promise.all([...this.#pending].map((write) => write.over));
  }
}
