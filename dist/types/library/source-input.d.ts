import type { Entry } from '../entry/entry.js';
/** A `Blob` or a `File`. Described by its shape, so that these types need neither the DOM's nor Node's. */
interface BlobLike {
    readonly size: number;
    stream(): unknown;
    arrayBuffer(): Promise<unknown>;
}
/** A `Response`, likewise. */
interface ResponseLike {
    readonly ok: boolean;
    readonly bodyUsed: boolean;
    arrayBuffer(): Promise<unknown>;
}
type Bytes = ArrayBufferLike | ArrayBufferView;
/** An archive: a path, a URL or an `s3://` key, its bytes, a stream of them (Node's or the web's), a `Blob` or a `Response`. */
export type ArchiveInput = string | URL | Bytes | AsyncIterable<Bytes> | Iterable<Bytes> | BlobLike | ResponseLike;
/** What `extract` takes: an archive, several (a glob, a directory, an array of names), or entries. */
export type SourceInput = ArchiveInput | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;
/** `Name: value` lines, an object, or a `Headers`. */
export type RequestHeaders = string | readonly string[] | Readonly<Record<string, string>> | Iterable<readonly [string, string]>;
export {};
