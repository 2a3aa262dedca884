import { kebabCase, type OptionName } from '../options/options.ts';
import { PACK_OPTIONS } from '../pack/settings.ts';

export interface Flag {
  short?: string;
  /** Stands for the value in the help. Without one, the flag is on or off. */
  placeholder?: string;
  help: string;
}

/** The flags that belong to the command and not to the table of options. */
export const COMMAND_FLAGS = {
  list: { short: 't', help: 'Show each entry and where it would land, mark those that are refused, and write nothing' },
  verbose: { short: 'v', help: 'Print the name of each entry; twice, or with -tf, its details' },
  'to-stdout': { short: 'O', help: "Print the selected files' content, and write nothing" },
  json: { help: 'Print the report as JSON' },
  quiet: { short: 'q', help: 'Print nothing but errors' },
  help: { short: 'h', help: 'Show this help' },
  version: { short: 'V', help: 'Show the version' },
} satisfies Record<string, Flag>;

const DETECTED = 'Accepted when reading, where the content decides the compression';

/** The flags that exist so that a line written for tar works. */
export const TAR_FLAGS = {
  extract: { short: 'x', help: 'Extract as tar does: other words are members, and --count-dot is on' },
  create: { short: 'c', help: 'Pack the other words, which are paths or globs under -C' },
  file: {
    short: 'f',
    placeholder: 'archive',
    help: 'The archive for -x, -t or -c (default: standard input or output)',
  },
  'keep-old-files': {
    short: 'k',
    help: 'Keep files that are already there, extract the rest, and exit with 1 if any was kept',
  },
  touch: { short: 'm', help: 'The same as --mtime now' },
  gzip: { short: 'z', help: `Pack with gzip. ${DETECTED}` },
  bzip2: { short: 'j', help: DETECTED },
  xz: { short: 'J', help: DETECTED },
  zstd: { help: `Pack with zstd. ${DETECTED}` },
  'auto-compress': { short: 'a', help: "Accepted; without a flag, the archive's ending decides how it is packed" },
  'follow-symlinks': { help: 'With -c, pack what each symlink leads to. Also -h and --dereference' },
  compression: { placeholder: 'gzip|zstd|none', help: 'Pack this way, whatever the ending' },
} satisfies Record<string, Flag>;

export type FlagName = keyof typeof COMMAND_FLAGS | keyof typeof TAR_FLAGS;

/** All that goes with `-c`. */
export const PACKING_FLAGS = new Set([
  ...'create file destination gzip zstd auto-compress compression follow-symlinks verbose json quiet'.split(' '),
  ...PACK_OPTIONS.map(kebabCase),
]);

export const OPTION_LETTERS: Partial<Record<OptionName, string>> = { destination: 'C', ignoreZeros: 'i' };

/** tar's other names for a flag or an option. */
export const ALIASES = new Map([
  ['directory', 'destination'],
  ['get', 'extract'],
  ['gunzip', 'gzip'],
  ['ungzip', 'gzip'],
]);

/** tar takes any unambiguous prefix of a name. These are the ones in common use, and they need tar's spelling. */
export const ABBREVIATIONS = new Map([
  ['strip', 'strip-components'],
  ['strip-comp', 'strip-components'],
  ['strip-component', 'strip-components'],
  ['dir', 'destination'],
]);
