/** Hands out shares of a fixed capacity, first come, first served. */
export class Semaphore {
  readonly #capacity: number;
  readonly #waiting: { share: number; admit: () => void }[] = [];
  #used = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Returns a promise only if it has to wait. A share beyond the capacity is granted when it is alone. */
  acquire(share: number): void | Promise<void> {
    if (this.#waiting.length > 0 || !this.#fits(share)) {
      return new Promise((admit) => this.#waiting.push({ share, admit }));
    }
    this.#used += share;
  }

  release(share: number): void {
    this.#used -= share;
    for (let next = this.#waiting[0]; next && this.#fits(next.share); next = this.#waiting[0]) {
      this.#waiting.shift();
      this.#used += next.share;
      next.admit();
    }
  }

  #fits(share: number): boolean {
    return this.#used === 0 || this.#used + share <= this.#capacity;
  }
}
