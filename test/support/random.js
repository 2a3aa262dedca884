import { createCipheriv } from 'node:crypto';

/** A seeded generator (xorshift32): `random(n)` is a whole number below `n`. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * below);
  };
}

/** Bytes that do not compress, the same for the same seed. */
export function noise(length, seed = 0) {
  const [key, counter] = [Buffer.alloc(16, seed), Buffer.alloc(16, seed >> 8)];
  return createCipheriv('aes-128-ctr', key, counter).update(Buffer.alloc(length));
}
