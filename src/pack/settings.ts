import { type Glob, parseGlob } from '../options/glob.ts';
import { isS3 } from '../options/location.ts';
import { type OptionName, parseOptions, parseValue, type Settings } from '../options/options.ts';
import { parseLocation } from '../options/template.ts';
import * as kinds from '../options/values.ts';
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { PackCompression } from './report.ts';

/** The options of the table that packing takes. */
export const PACK_OPTIONS = [
  'exclude',
  'portability',
  'writeIndex',
  'kmsKeyId',
  'tags',
] as const satisfies OptionName[];

export interface PackSettings extends Settings {
  compression: PackCompression;
  /** What made each of `exclude` from its text. */
  parsePattern: (text: string) => Glob;
  /** `SOURCE_DATE_EPOCH`: no entry gets a later time. */
  latestSeconds: number | undefined;
}

const COMPRESSIONS = kinds.keyword('gzip', 'zstd', 'none');
export const GZIP_ENDING = /\.t?gz$/i;
const ZSTD_ENDING = /\.t?zstd?$/i;
const UNWRITTEN_ENDING = /\.(xz|txz|bz2?|bzip2|tbz2?|tb2|tz2|br|tbr|lz|lzip|tlz|lz4|lzma|lzo|z|taz|zip|7z)$/i;

/**
 * Parses `compression` and `PACK_OPTIONS`. `location` is the archive's file or key, if it has one, and `spell` gives a
 * name as this front's user writes it.
 */
export function parsePackSettings(
  { compression: given, ...options }: Readonly<Record<string, unknown>>,
  location: string | undefined,
  spell = (name: string) => name,
): PackSettings {
  // There is no archive to fill a template in from, so braces are part of the name.
  const plain = location?.replace(/[{}]/g, '_');
  if (plain && !/[\r\n]/.test(plain)) parseValue('destination', kinds.text('path', parseLocation), plain);
  const settings = parseOptions({ ...options, ...(plain && isS3(plain) && { destination: plain }) }, spell);
  const compression = given ? parseValue(spell('compression'), COMPRESSIONS, given) : compressionOf(location ?? '');
  if (compression === 'zstd' && !process.getBuiltinModule('node:zlib').zstdCompress) {
    throw invalidOption(`writing zstd needs Node 22.15 or later, and this is ${process.version}. Use gzip`);
  }
  return { ...settings, compression, parsePattern: parseGlob, latestSeconds: sourceDateEpoch() };
}

/** Whether the ending of `location` stands for a compression, and for another one than this. */
export function isMisnamed(location: string, compression: PackCompression): boolean {
  if (ZSTD_ENDING.test(location)) return compression !== 'zstd';
  return GZIP_ENDING.test(location) ? compression !== 'gzip' : UNWRITTEN_ENDING.test(location);
}

function compressionOf(location: string): PackCompression {
  if (/\.tar$/i.test(location)) return 'none';
  if (ZSTD_ENDING.test(location)) return 'zstd';
  if (!UNWRITTEN_ENDING.test(location)) return 'gzip';
  throw invalidOption(
    `${quote(location)} is named for a format that safe-untar does not write. End it with .tgz, .tar.zst or .tar`,
  );
}

/** https://reproducible-builds.org/specs/source-date-epoch/ */
function sourceDateEpoch(): number | undefined {
  const value = process.env.SOURCE_DATE_EPOCH?.trim();
  return value ? parseValue('SOURCE_DATE_EPOCH', kinds.wholeNumber(0), value) : undefined;
}
