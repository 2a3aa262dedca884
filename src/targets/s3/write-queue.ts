/** A write in progress. It changes `key`, and reads `from` if it is a copy. */
export interface Turn {
  readonly key: string;
  readonly from: string | undefined;
  /** Settles, never with an error, when every earlier write that touches the same keys is over. */
  readonly ready: Promise<unknown>;
  readonly over: Promise<void>;
  end(): void;
}

/** Lets writes overlap, and keeps those that share a key in the order of their calls. */
export class WriteQueue {
  // The budget of bytes keeps this short enough to search.
  readonly #turns = new Set<Turn>();

  enter(key: string, from?: string): Turn {
    const earlier: Promise<void>[] = [];
    for (const other of this.#turns) {
      if (other.key === key || other.from === key || other.key === from) earlier.push(other.over);
    }
    let resolve = () => {};
    const over = new Promise<void>((resolveOver) => {
      resolve = resolveOver;
    });
    const end = () => {
      this.#turns.delete(turn);
      resolve();
    };
    const turn = { key, from, ready: Promise.all(earlier), over, end };
    this.#turns.add(turn);
    return turn;
  }

  async drain(): Promise<void> {
    await Promise.all([...this.#turns].map((turn) => turn.over));
  }
}
