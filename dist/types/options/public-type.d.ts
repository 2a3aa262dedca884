type Lines = string | readonly string[];
/** What every front accepts, under the library's names. */
export interface Options {
    /** A directory or `s3://bucket/prefix/`, in which `{name}` is the archive's name. Default `.`. */
    destination?: string;
    /** Globs: only entries that match one are unpacked. */
    include?: Lines;
    /** Globs: entries that match one are left out. */
    exclude?: Lines;
    /** Default `strip`. */
    absolutePaths?: 'strip' | 'reject';
    /** How many leading components to drop from each path. */
    stripComponents?: number;
    /** Whether `stripComponents` counts a leading `./`, as tar does. Unset is `false`, unless that would lose a file. */
    countDot?: boolean;
    /** `old/dir => new/dir` or `s/regex/replacement/flags`, applied in order. */
    rename?: Lines;
    /** What to do with AppleDouble `._*` files. Default `skip`. */
    macosMetadata?: 'skip' | 'keep';
    /** Decodes names that are not valid UTF-8, such as `latin1` or `gbk`. */
    nameEncoding?: string;
    /** Requires one top directory that matches this name or glob. */
    topDirectory?: string;
    /** Default `off`. */
    portability?: 'off' | 'names' | 'strict';
    /** Default `keep`. */
    links?: 'keep' | 'copy' | 'skip';
    /** What to do with symlinks that point outside. `rebase` takes the archive's top as `/`. Default `reject`. */
    unsafeLinks?: 'reject' | 'skip' | 'keep' | 'rebase';
    /** What to do with a file that is already there. Default `always`. */
    overwrite?: 'always' | 'never' | 'error';
    /** Default `keep`. */
    mtime?: 'keep' | 'now';
    /** The expected digest of the archive as stored. */
    sha256?: string;
    /** A SHA-256 or SHA-512, as hex or as `sha512-BASE64`; or a file, URL or `s3://` key of a list that names the archive. */
    checksum?: string | URL;
    /** Reads the archives named as the parts of one. */
    join?: boolean;
    /** Accepts an uncompressed tar that has no end marker. */
    allowUnterminated?: boolean;
    /** Reads on past an end marker, as `tar -i` does. */
    ignoreZeros?: boolean;
    /** 0 lifts the limit. */
    maxEntries?: number;
    /** Bytes, or text such as `10 GiB`. 0 lifts the limit. */
    maxSize?: number | string;
    /** 0 lifts the limit. */
    maxRatio?: number;
    /** The largest decoder window: bytes, or text such as `1 GiB`. 0 lifts the limit. */
    maxWindow?: number | string;
    /** Reads and checks everything, and writes nothing but the manifest and the index. */
    dryRun?: boolean;
    /** A file or `s3://` key that gets one JSON line for each entry. */
    manifest?: string;
    /** A file or `s3://` key that gets an index of the archive, in a dry run too. */
    writeIndex?: string;
    /** A file, URL or `s3://` key of such an index. Only the ranges that hold selected entries are read. */
    index?: string | URL;
    /** Archives at once on disk; requests at once on S3. */
    concurrency?: number;
    /** Range requests at once for one remote archive; 1 is a single stream. */
    connections?: number;
    /** S3 only: checks the whole archive before the first upload. Default true. */
    verifyFirst?: boolean;
    /** S3 only. */
    cacheControl?: string;
    /** S3 only. */
    storageClass?: string;
    /** S3 only. */
    kmsKeyId?: string;
    /** S3 only: an object, or `key=value` lines. */
    tags?: Lines | Readonly<Record<string, string>>;
    /** S3 only: `glob => Name: value`, by final path. The later rule wins. */
    headers?: Lines;
    /** S3 only: after success, deletes what the archive did not write under the prefix. */
    prune?: boolean;
}
export {};
