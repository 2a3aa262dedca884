import type { Entry } from '../entry/entry.js';
import type { Options } from '../options/public-type.js';
import type { PackCompression, PackReport } from '../pack/report.js';
/** Paths or globs, or entries. */
export type PackSource = string | URL | readonly (string | URL)[] | AsyncIterable<Entry> | Iterable<Entry>;
/** A file, an `s3://` key, or a writable stream: Node's or the web's, each described by its shape. */
export type PackDestination = string | URL | {
    write(chunk: Uint8Array): unknown;
    end(): unknown;
} | {
    getWriter(): unknown;
};
export interface PackOptions extends Pick<Options, 'exclude' | 'portability' | 'writeIndex' | 'kmsKeyId' | 'tags'> {
    source: PackSource;
    destination: PackDestination;
    /** What the paths in `source`, and so the names in the archive, are relative to. Default `.`. */
    workingDirectory?: string | URL | undefined;
    /** Packs what each symlink in `source` leads to, in place of the link. */
    followSymlinks?: boolean | undefined;
    /** By default the destination's ending decides, and without one it is `gzip`. */
    compression?: PackCompression | undefined;
    /** Stops the run with the code `aborted`. */
    signal?: AbortSignal | undefined;
}
/** Writes an archive. If it rejects, with an `UntarError`, a file or an object is as it was, and a stream is destroyed. */
export declare function pack(options: PackOptions): Promise<PackReport>;
