import { type Digests, parseTypedDigests } from '../checksum/digest.ts';
import { parseGlob, parseTopDirectory } from './glob.ts';
import { type HeaderRule, parseHeaderRule } from './header-rule.ts';
import { isUrl } from './location.ts';
import type { Options } from './public-type.ts';
import { parseRenameRule } from './rename-rule.ts';
import { parseLocation } from './template.ts';
import * as kinds from './values.ts';

interface Option {
  kind: kinds.Kind<unknown>;
  /** As a person would type it. */
  default?: string;
  help: string;
  /** Whether it needs an S3 destination, or `any` S3 output: a manifest or an index will do. */
  needsS3?: 'destination' | 'any';
}

const STORAGE_CLASSES = [
  'STANDARD',
  'STANDARD_IA',
  'ONEZONE_IA',
  'INTELLIGENT_TIERING',
  'GLACIER_IR',
  'GLACIER',
  'DEEP_ARCHIVE',
  'REDUCED_REDUNDANCY',
  'EXPRESS_ONEZONE',
] as const;

function headerValue(value: string): string {
  if (/[^ -~]/.test(value)) throw new Error('expected ASCII text');
  return value;
}

/** A line that was meant for `request-headers` holds a secret, which the usual message would quote. */
function parseObjectHeader(line: string): HeaderRule {
  if (/^(?!cache-|content-|x-amz-)[\w-]+\s*:(?!.*=>)/i.test(line)) {
    throw new Error(
      'expected "glob => Name: value", for S3 objects. A value cannot hold a line break, and headers to send to a URL belong in request-headers',
    );
  }
  return parseHeaderRule(line);
}

function parseIndexFile(location: string): string {
  if (location === '-')
    throw new Error('an index is not read from standard input or written to standard output. Name a file');
  return parseLocation(location);
}

/** A URL takes the same template variables as a path. */
function parseUrlTemplate(url: string): string {
  parseLocation(url.match(/\{\w+\}/g)?.join('') ?? '');
  return url;
}

function parseIndexLocation(location: string): string {
  return isUrl(location) ? parseUrlTemplate(location) : parseIndexFile(location);
}

/** The digests, or the location of a list. */
function parseChecksum(value: string): Digests | string {
  if (isUrl(value)) return parseUrlTemplate(value);
  if (value === '-') throw new Error('a list is not read from standard input. Name a file');
  return parseTypedDigests(value) ?? parseLocation(value);
}

const TABLE = {
  destination: {
    kind: kinds.text('path', parseLocation),
    default: '.',
    help: "A directory or s3://bucket/prefix/. {name} is the archive's name without its endings; an S3 source also has {bucket}, {key} and {dir}",
  },
  include: {
    kind: kinds.list('glob', parseGlob),
    help: 'Unpack only the entries that match. A glob that matches nothing is an error',
  },
  exclude: { kind: kinds.list('glob', parseGlob), help: 'Leave out the entries that match' },
  absolutePaths: {
    kind: kinds.keyword('strip', 'reject'),
    default: 'strip',
    help: 'Drop the root or drive of an absolute name, or refuse the archive',
  },
  stripComponents: { kind: kinds.wholeNumber(0), default: '0', help: 'Drop this many leading components of each path' },
  countDot: {
    kind: kinds.boolean,
    help: 'Whether strip-components counts a leading ./ as tar does. Unset, it does not, and an archive that would lose a file that way is refused',
  },
  rename: {
    kind: kinds.list('rule', parseRenameRule),
    help: 'Change paths by old/dir => new/dir or s/regex/replacement/flags, in order',
  },
  macosMetadata: {
    kind: kinds.keyword('skip', 'keep'),
    default: 'skip',
    help: 'What to do with the AppleDouble files that macOS adds',
  },
  nameEncoding: {
    kind: kinds.encoding,
    help: 'Decode names that are not valid UTF-8: latin1, gbk, shift_jis and others',
  },
  topDirectory: {
    kind: kinds.text('glob', parseTopDirectory),
    help: 'Require that all entries lie in one top directory that matches this name or glob',
  },
  portability: {
    kind: kinds.keyword('off', 'names', 'strict'),
    default: 'off',
    help: 'Require names that work on Windows, macOS and Linux; strict also requires plain ASCII ustar',
  },
  links: {
    kind: kinds.keyword('keep', 'copy', 'skip'),
    default: 'keep',
    help: 'What to do with symlinks and hard links',
  },
  unsafeLinks: {
    kind: kinds.keyword('reject', 'skip', 'keep', 'rebase'),
    default: 'reject',
    help: 'What to do with symlinks that point outside the destination; rebase takes the top of the archive as /',
  },
  overwrite: {
    kind: kinds.keyword('always', 'never', 'error'),
    default: 'always',
    help: 'What to do when a file or object is already there',
  },
  mtime: { kind: kinds.keyword('keep', 'now'), default: 'keep', help: "Keep the archive's times, or use the present" },
  sha256: { kind: kinds.digest, help: 'The expected SHA-256 of the archive as stored' },
  checksum: {
    kind: kinds.single('digest|path', parseChecksum),
    help: "The archive's SHA-256 or SHA-512, or a file, URL or s3:// key of a list such as SHA256SUMS that names it",
  },
  join: {
    kind: kinds.boolean,
    default: 'false',
    help: 'Read the archives named as the parts of one, as split leaves them',
  },
  allowUnterminated: {
    kind: kinds.boolean,
    default: 'false',
    help: 'Accept an uncompressed tar that has no end marker',
  },
  ignoreZeros: {
    kind: kinds.boolean,
    default: 'false',
    help: 'Read on past an end marker, as tar -i does, for tars that were joined',
  },
  maxEntries: {
    kind: kinds.wholeNumber(0),
    default: '2000000',
    help: 'The most entries in an archive; 0 lifts the limit',
  },
  maxSize: {
    kind: kinds.byteSize,
    default: '256 GiB',
    help: 'The most bytes an archive may expand to; 0 lifts the limit',
  },
  maxRatio: {
    kind: kinds.ratio,
    default: '200',
    help: 'The highest compression ratio, judged once 1 GiB has come out; 0 lifts the limit',
  },
  maxWindow: {
    kind: kinds.byteSize,
    default: '128 MiB',
    help: 'The largest window that a decoder may keep in memory; 0 lifts the limit',
  },
  dryRun: {
    kind: kinds.boolean,
    default: 'false',
    help: 'Read and check everything, and write nothing but the manifest and the index',
  },
  manifest: {
    kind: kinds.text('path', parseLocation),
    help: 'A file or s3:// key that gets one JSON line for each entry',
  },
  writeIndex: {
    kind: kinds.text('path', parseIndexFile),
    help: 'A file or s3:// key that gets an index of the archive, for the index option',
  },
  index: {
    kind: kinds.text('path', parseIndexLocation),
    help: 'A file, URL or s3:// key of an index from write-index. Only the ranges that hold selected entries are read',
  },
  concurrency: { kind: kinds.wholeNumber(1), help: 'Archives at once on disk; requests at once on S3' },
  connections: {
    kind: kinds.wholeNumber(1),
    help: 'Range requests at once for one remote archive; 1 is a single stream',
  },
  verifyFirst: { kind: kinds.boolean, default: 'true', help: 'On S3, check the whole archive before the first upload' },
  cacheControl: {
    kind: kinds.text('text', headerValue),
    needsS3: 'destination',
    help: 'The Cache-Control of each S3 object',
  },
  storageClass: {
    kind: kinds.keyword(...STORAGE_CLASSES),
    needsS3: 'destination',
    help: 'The storage class of each S3 object',
  },
  kmsKeyId: { kind: kinds.text('id', headerValue), needsS3: 'any', help: 'The KMS key that encrypts each S3 object' },
  tags: { kind: kinds.tags, needsS3: 'any', help: 'Tags for each S3 object' },
  headers: {
    kind: kinds.list('rule', parseObjectHeader),
    needsS3: 'destination',
    help: 'Set headers of S3 objects by glob => Name: value; the later rule wins',
  },
  prune: {
    kind: kinds.boolean,
    default: 'false',
    needsS3: 'destination',
    help: 'After success, delete what the archive did not write under the S3 prefix',
  },
} satisfies Record<keyof Options, Option>;

export type OptionName = keyof Options;

/** Every option, once. The fronts make their flags, inputs, variables and help from this. */
export const OPTIONS: Readonly<Record<OptionName, Option>> = TABLE;
export const OPTION_NAMES = Object.keys(TABLE) as OptionName[];

/** Options after parsing: typed, checked, and with their defaults. */
export type Settings = {
  readonly [Name in OptionName]:
    | ReturnType<(typeof TABLE)[Name]['kind']['parse']>
    | ((typeof TABLE)[Name] extends { default: string } ? never : undefined);
};
