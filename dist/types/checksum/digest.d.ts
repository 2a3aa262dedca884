export declare const ALGORITHMS: readonly ['sha256', 'sha512'];
export type Algorithm = (typeof ALGORITHMS)[number];
/** In lower-case hexadecimal. */
export type Digests = {
    [Name in Algorithm]?: string | undefined;
};
export interface Digest {
    algorithm: Algorithm;
    hex: string;
}
export declare function displayName(algorithm: Algorithm): string;
/**
 * Hexadecimal, or base64 if a `tag` such as `SHA512` or OpenSSL's `SHA2-256` names the algorithm. Undefined for any
 * other algorithm, or if the length does not fit.
 */
export declare function decodeDigest(text: string, tag?: string): Digest | undefined;
/** `HEX`, `sha512:HEX` or `sha512-BASE64`. */
export declare function parseDigest(word: string): Digest | undefined;
/** Undefined if two of one algorithm differ. */
export declare function mergeDigests(digests: readonly Digest[]): Digests | undefined;
/** Undefined if the text is not meant as a digest. A whole line of a list is taken too, as `sha256` takes it. */
export declare function parseTypedDigests(text: string): Digests | undefined;
