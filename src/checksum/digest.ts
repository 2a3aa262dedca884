// Digests as publishers write them.

export const ALGORITHMS = ['sha256', 'sha512'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** In lower-case hexadecimal. */
export type Digests = { [Name in Algorithm]?: string | undefined };

export interface Digest {
  algorithm: Algorithm;
  hex: string;
}

const BY_HEX_LENGTH: Record<number, Algorithm> = { 64: 'sha256', 128: 'sha512' };
const BASE64 = /^(?:[\w+/-]{43}=?|[\w+/-]{86}(?:==)?)$/;

/** A digest of some algorithm, or a slip for one, which must not be looked for as a file. */
const LIKE_A_DIGEST =
  /^["']?(?:[0-9a-f]{32,}(?:["'\s]|$)|[0-9a-z]{60,}$|(?:sha-?\d+|md5|blake\w+)(?:[:=]|-[\w+/-]{22,}(?:=|$)|-[\w+/-]{43}))/i;

export function displayName(algorithm: Algorithm): string {
  return algorithm.replace('sha', 'SHA-');
}

/**
 * Hexadecimal, or base64 if a `tag` such as `SHA512` or OpenSSL's `SHA2-256` names the algorithm. Undefined for any
 * other algorithm, or if the length does not fit.
 */
export function decodeDigest(text: string, tag?: string): Digest | undefined {
  const isHex = /^[0-9a-f]+$/i.test(text);
  if (!isHex && !(tag && BASE64.test(text))) return undefined;
  const hex = isHex ? text.toLowerCase() : Buffer.from(text, 'base64').toString('hex');
  const algorithm = BY_HEX_LENGTH[hex.length];
  const named = tag?.toLowerCase().replace(/^sha2?-/, 'sha') ?? algorithm;
  return algorithm && algorithm === named ? { algorithm, hex } : undefined;
}

/** `HEX`, `sha512:HEX` or `sha512-BASE64`. */
export function parseDigest(word: string): Digest | undefined {
  const [, tag, text = word] = /^(sha-?\d+)[:=-](.+)$/i.exec(word) ?? [];
  return decodeDigest(text, tag);
}

/** Undefined if two of one algorithm differ. */
export function mergeDigests(digests: readonly Digest[]): Digests | undefined {
  const merged: Digests = Object.fromEntries(digests.map(({ algorithm, hex }) => [algorithm, hex]));
  return digests.every(({ algorithm, hex }) => merged[algorithm] === hex) ? merged : undefined;
}

/** Undefined if the text is not meant as a digest. A whole line of a list is taken too, as `sha256` takes it. */
export function parseTypedDigests(text: string): Digests | undefined {
  const words = text.replace(/^(sha-?\d+)\s*(?:\(.*\))?\s*[:=]\s*/i, '$1:').split(/\s+/);
  if (!LIKE_A_DIGEST.test(words[0] ?? '')) return undefined;
  // An integrity string may hold several, some of them weak.
  const isIntegrity = words.every((word) => /^\w+-/.test(word));
  const found = (isIntegrity ? words : words.slice(0, 1)).flatMap((word) => parseDigest(word) ?? []);
  if (found.length === 0) {
    throw new Error(
      'expected a SHA-256 or SHA-512: 64 or 128 hexadecimal digits, or an integrity string such as sha512-BASE64',
    );
  }
  const digests = mergeDigests(found);
  if (!digests) throw new Error('it holds two different digests');
  return digests;
}
