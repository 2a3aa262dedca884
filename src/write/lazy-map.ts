/** A map that only lists what it is given until it is asked. Most archives have no hard link, and so never ask. */
export class LazyMap<Key, Value> {
  readonly #map = new Map<Key, Value>();
  #keys: Key[] = [];
  #values: Value[] = [];

  set(key: Key, value: Value): void {
    this.#keys.push(key);
    this.#values.push(value);
  }

  get(key: Key): Value | undefined {
    for (const [index, listed] of this.#keys.entries()) this.#map.set(listed, this.#values[index] as Value);
    this.#keys = [];
    this.#values = [];
    return this.#map.get(key);
  }
}
