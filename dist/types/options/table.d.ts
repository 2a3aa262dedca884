import { type Digests } from '../checksum/digest.js';
import { type HeaderRule } from './header-rule.js';
import type { Options } from './public-type.js';
import * as kinds from './values.js';
interface Option {
    kind: kinds.Kind<unknown>;
    /** As a person would type it. */
    default?: string;
    help: string;
    /** Whether it needs an S3 destination, or `any` S3 output: a manifest or an index will do. */
    needsS3?: 'destination' | 'any';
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
    countDot: {
        kind: kinds.Kind<boolean>;
        help: string;
    };
    rename: {
        kind: kinds.Kind<import('./rename-rule.js').RenameRule[]>;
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
        kind: kinds.Kind<"keep" | "rebase" | "reject" | "skip">;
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
    checksum: {
        kind: kinds.Kind<string | Digests>;
        help: string;
    };
    join: {
        kind: kinds.Kind<boolean>;
        default: string;
        help: string;
    };
    allowUnterminated: {
        kind: kinds.Kind<boolean>;
        default: string;
        help: string;
    };
    ignoreZeros: {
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
    maxWindow: {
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
    writeIndex: {
        kind: kinds.Kind<string>;
        help: string;
    };
    index: {
        kind: kinds.Kind<string>;
        help: string;
    };
    concurrency: {
        kind: kinds.Kind<number>;
        help: string;
    };
    connections: {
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
        needsS3: "destination";
        help: string;
    };
    storageClass: {
        kind: kinds.Kind<"DEEP_ARCHIVE" | "EXPRESS_ONEZONE" | "GLACIER" | "GLACIER_IR" | "INTELLIGENT_TIERING" | "ONEZONE_IA" | "REDUCED_REDUNDANCY" | "STANDARD" | "STANDARD_IA">;
        needsS3: "destination";
        help: string;
    };
    kmsKeyId: {
        kind: kinds.Kind<string>;
        needsS3: "any";
        help: string;
    };
    tags: {
        kind: kinds.Kind<Record<string, string>>;
        needsS3: "any";
        help: string;
    };
    headers: {
        kind: kinds.Kind<HeaderRule[]>;
        needsS3: "destination";
        help: string;
    };
    prune: {
        kind: kinds.Kind<boolean>;
        default: string;
        needsS3: "destination";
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
export {};
