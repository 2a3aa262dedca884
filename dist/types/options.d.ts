import { type UntarError } from './errors.js';
import * as kinds from './option-values.js';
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
    /** What to do with symlinks that point outside. Default `reject`. */
    unsafeLinks?: 'reject' | 'skip' | 'keep';
    /** What to do with a file that is already there. Default `always`. */
    overwrite?: 'always' | 'never' | 'error';
    /** Default `keep`. */
    mtime?: 'keep' | 'now';
    /** The expected digest of the archive as stored. */
    sha256?: string;
    /** Accepts an uncompressed tar that has no end marker. */
    allowUnterminated?: boolean;
    /** 0 lifts the limit. */
    maxEntries?: number;
    /** Bytes, or text such as `10 GiB`. 0 lifts the limit. */
    maxSize?: number | string;
    /** 0 lifts the limit. */
    maxRatio?: number;
    /** Reads and checks everything, and writes nothing but the manifest. */
    dryRun?: boolean;
    /** A file or `s3://` key that gets one JSON line for each entry. */
    manifest?: string;
    /** Archives at once on disk; requests at once on S3. */
    concurrency?: number;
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
    /** S3 only: after success, deletes what the archive did not write under the prefix. */
    prune?: boolean;
}
interface Option {
    kind: kinds.Kind<unknown>;
    /** As a person would type it. */
    default?: string;
    help: string;
    s3Only?: true;
}
declare const TABLE: {
    destination: {
        kind: kinds.Kind<string>;
        default: string;
        help: string;
    };
    include: {
        kind: kinds.Kind<import('./glob.js').Glob[]>;
        help: string;
    };
    exclude: {
        kind: kinds.Kind<import('./glob.js').Glob[]>;
        help: string;
    };
    absolutePaths: {
        kind: kinds.Kind<"reject" | "strip">;
        default: string;
        help: string;
    };
    stripComponents: {
        kind: kinds.Kind<number>;
        default: string;
        help: string;
    };
    rename: {
        kind: kinds.Kind<import('./remap/rename.js').RenameRule[]>;
        help: string;
    };
    macosMetadata: {
        kind: kinds.Kind<"keep" | "skip">;
        default: string;
        help: string;
    };
    nameEncoding: {
        kind: kinds.Kind<string>;
        help: string;
    };
    topDirectory: {
        kind: kinds.Kind<string>;
        help: string;
    };
    portability: {
        kind: kinds.Kind<"names" | "off" | "strict">;
        default: string;
        help: string;
    };
    links: {
        kind: kinds.Kind<"copy" | "keep" | "skip">;
        default: string;
        help: string;
    };
    unsafeLinks: {
        kind: kinds.Kind<"keep" | "reject" | "skip">;
        default: string;
        help: string;
    };
    overwrite: {
        kind: kinds.Kind<"always" | "error" | "never">;
        default: string;
        help: string;
    };
    mtime: {
        kind: kinds.Kind<"keep" | "now">;
        default: string;
        help: string;
    };
    sha256: {
        kind: kinds.Kind<string>;
        help: string;
    };
    allowUnterminated: {
        kind: kinds.Kind<boolean>;
        default: string;
        help: string;
    };
    maxEntries: {
        kind: kinds.Kind<number>;
        default: string;
        help: string;
    };
    maxSize: {
        kind: kinds.Kind<number>;
        default: string;
        help: string;
    };
    maxRatio: {
        kind: kinds.Kind<number>;
        default: string;
        help: string;
    };
    dryRun: {
        kind: kinds.Kind<boolean>;
        default: string;
        help: string;
    };
    manifest: {
        kind: kinds.Kind<string>;
        help: string;
    };
    concurrency: {
        kind: kinds.Kind<number>;
        help: string;
    };
    verifyFirst: {
        kind: kinds.Kind<boolean>;
        default: string;
        help: string;
    };
    cacheControl: {
        kind: kinds.Kind<string>;
        s3Only: true;
        help: string;
    };
    storageClass: {
        kind: kinds.Kind<"DEEP_ARCHIVE" | "EXPRESS_ONEZONE" | "GLACIER" | "GLACIER_IR" | "INTELLIGENT_TIERING" | "ONEZONE_IA" | "REDUCED_REDUNDANCY" | "STANDARD" | "STANDARD_IA">;
        s3Only: true;
        help: string;
    };
    kmsKeyId: {
        kind: kinds.Kind<string>;
        s3Only: true;
        help: string;
    };
    tags: {
        kind: kinds.Kind<Record<string, string>>;
        s3Only: true;
        help: string;
    };
    prune: {
        kind: kinds.Kind<boolean>;
        default: string;
        s3Only: true;
        help: string;
    };
};
export type OptionName = keyof Options;
/** Every option, once. The fronts make their flags, inputs, variables and help from this. */
export declare const OPTIONS: Readonly<Record<OptionName, Option>>;
export declare const OPTION_NAMES: OptionName[];
/** Options after parsing: typed, checked, and with their defaults. */
export type Settings = {
    readonly [Name in OptionName]: ReturnType<(typeof TABLE)[Name]['kind']['parse']> | ((typeof TABLE)[Name] extends {
        default: string;
    } ? never : undefined);
};
/** `stripComponents` as the Action and the command spell it: `strip-components`. */
export declare function kebabCase(name: string): string;
/**
 * Parses values that are keyed by the library's names. One that is missing, null or blank takes its default.
 * `spell` gives a name as the user of this front writes it, for messages.
 */
export declare function parseOptions(given: Readonly<Record<string, unknown>>, spell?: (name: string) => string): Settings;
/** Parses one value, which may belong to a front and not to the table. */
export declare function parseValue<T>(name: string, kind: kinds.Kind<T>, value: unknown): T;
export declare function unknownOption(typed: string, known: readonly string[]): UntarError;
export declare function isBlank(value: unknown): boolean;
export {};
