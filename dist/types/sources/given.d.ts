import type { Entry } from '../entry.js';
/** An archive: a path, a URL or an `s3://` key, its bytes, or a stream of them (Node's or the web's). */
export type ArchiveInput = string | URL | Uint8Array | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
/** What `extract` takes: an archive, several (a glob, a directory, an array of names), or entries. */
export type SourceInput = ArchiveInput | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;
