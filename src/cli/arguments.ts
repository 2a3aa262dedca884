import { hasTarballEnding } from '../options/location.ts';
import { OPTIONS } from '../options/options.ts';
import { invalidOption, type UntarError } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import { ABBREVIATIONS, type FlagName, PACKING_FLAGS } from './flags.ts';
import { expandOldStyle } from './old-style.ts';
import { tarFlagError } from './tar-advice.ts';
import { type FlagToken, OPTION_OF_FLAG, tokenise, unknownFlag } from './tokens.ts';

export interface CommandLine {
  /** In tar's spelling, `-f` names the one archive and the other words are members or paths. In ours, they are archives. */
  spelling: 'own' | 'tar';
  archives: string[];
  /** With `-c`, the paths to pack. */
  members: string[];
  /** Unparsed values, under the library's names. */
  options: Record<string, unknown>;
  flags: Partial<Record<FlagName, boolean>>;
  /** How many times `-v` was given. */
  verbosity: number;
}

export function parseArguments(args: string[]): CommandLine {
  const { flags: tokens, words } = tokenise(expandOldStyle(args));
  refuseTypesetDashes(words);
  const line: CommandLine = { spelling: 'own', archives: words, members: [], options: {}, flags: {}, verbosity: 0 };
  for (const token of tokens) applyFlag(line, token);

  const { create, extract, file, list, gzip, bzip2, xz, zstd, verbose } = line.flags;
  const listsStandardInput = list && words.length === 0 && (gzip || bzip2 || xz || zstd || verbose || args[0] === 't');
  if (create) return forPacking(line, tokens);
  if (line.flags.compression) throw invalidOption('--compression needs -c. When reading, the content decides it');
  if (line.flags['follow-symlinks'])
    throw invalidOption('--follow-symlinks needs -c. When unpacking, --links copy makes copies in place of links');
  if (extract || file || listsStandardInput) return inTarSpelling(line, tokens);
  const abbreviated = tokens.find(({ typed }) => ABBREVIATIONS.has(typed.slice(2)));
  if (abbreviated) throw unknownFlag(abbreviated.typed);
  return line;
}

/** Word processors and blogs turn `-` and `--` into longer dashes, and the flag would pass for a name. */
function refuseTypesetDashes(words: string[]): void {
  const word = words.find((each) => /^[\u2010-\u2015\u2212]+-?[a-z]/i.test(each) && !fileKind(each));
  if (word)
    throw invalidOption(`${quote(word)} begins with a typeset dash. Type a flag with - or --, or put ./ before a name`);
}

function applyFlag(line: CommandLine, { name, value }: FlagToken): void {
  const { options, flags } = line;
  const option = OPTION_OF_FLAG.get(name);
  if (option) options[option] = OPTIONS[option].kind.shape === 'list' ? [options[option] ?? [], value].flat() : value;
  else flags[name as FlagName] = value !== false;

  if (name === 'verbose') line.verbosity = value ? line.verbosity + 1 : 0;
  if (name === 'touch') options.mtime = value ? 'now' : undefined;
  if (name === 'keep-old-files') options.overwrite = value ? 'never' : undefined;
}

function valuesOf(tokens: FlagToken[], flag: string): string[] {
  return tokens.filter(({ name }) => name === flag).map(({ value }) => String(value));
}

/** Whether the line only asks for the help or the version. */
function asksForHelp({ flags }: CommandLine, tokens: FlagToken[]): boolean {
  // These letters mean something else in tar, and must not end in the help with a status of 0.
  const clash = tokens.find(({ name, typed }) => (typed === '-h' && name === 'help') || typed === '-V');
  if (clash) throw unknownFlag(clash.typed, flags.create);
  return Boolean(flags.help || flags.version);
}

function misplacedF(archive: string, example: string): UntarError {
  return invalidOption(
    `-f took ${quote(archive)} for the archive. Put f last among the letters, as in ${example} FILE`,
  );
}

function inTarSpelling(line: CommandLine, tokens: FlagToken[]): CommandLine {
  const { flags, archives: members } = line;
  if (asksForHelp(line, tokens)) return line;
  const [archive = '-', ...more] = valuesOf(tokens, 'file');
  if (/^[xtzjJvkimOC]+$/.test(archive) && !fileKind(archive)) throw misplacedF(archive, '-xzf');
  if (flags.extract && flags.list) throw invalidOption('give -x to extract or -t to list, not both');
  if (!flags.extract && !flags.list) throw invalidOption('-f needs -x to extract, -t to list or -c to pack');
  if (more.length > 0) throw invalidOption('-f names one archive. For several, leave out -x and -f: safe-untar A B');
  // In tar each -C is relative to the one before, and holds for the members after it.
  if (valuesOf(tokens, 'destination').length > 1)
    throw invalidOption('give -C once: all members go to one destination');
  if (members.includes('')) throw invalidOption('the name of a member is empty');
  const [first] = members;
  if (!flags.file && first !== undefined && (first === '-' || hasTarballEnding(first))) {
    throw invalidOption(
      'without -f, -x reads standard input and the other words are members. Put -f before the archive',
    );
  }
  return { ...line, spelling: 'tar', archives: [archive], members, options: { countDot: true, ...line.options } };
}

function forPacking(line: CommandLine, tokens: FlagToken[]): CommandLine {
  const { flags, archives: paths } = line;
  if (asksForHelp(line, tokens)) return line;
  const [archive = '-', ...more] = valuesOf(tokens, 'file');
  const isBundled = tokens.some(({ typed, isInline }) => typed === '-f' && isInline);
  if (isBundled && /^[azjJvhpC]+$/.test(archive)) throw misplacedF(archive, '-czf');
  if (flags.extract || flags.list) throw invalidOption('give one of -c to pack, -x to extract and -t to list');
  const stray = tokens.find(({ name }) => !PACKING_FLAGS.has(name));
  if (stray) throw tarFlagError(stray.typed, true) ?? invalidOption(`${stray.typed} is for unpacking, not for -c`);
  if (more.length > 0) throw invalidOption('-f names one archive');
  if (paths.length === 0) throw invalidOption('name the paths to pack after -f ARCHIVE, or . for all');
  if (paths.includes('')) throw invalidOption('a path to pack is empty');
  if (!flags.file && hasTarballEnding(paths[0] ?? '')) {
    throw invalidOption('without -f, -c writes to standard output and all words are paths. Put -f before the archive');
  }
  // In tar, -C holds only for the paths after it.
  const [directory, another] = tokens.filter(({ name }) => name === 'destination');
  if (another || (directory && directory.wordsBefore > 0 && directory.wordsBefore < paths.length)) {
    throw invalidOption('give -C once, before the paths: all are packed from one directory');
  }
  if (directory?.typed === '--destination')
    throw invalidOption('with -c, -f names the archive and -C the directory to pack from');
  const chosen = [flags.gzip && 'gzip', flags.zstd && 'zstd', ...valuesOf(tokens, 'compression')].filter(Boolean);
  if (new Set(chosen).size > 1) throw invalidOption('give one of -z, --zstd and --compression');
  // What reads a pipe from tar -c expects a plain tar.
  const compression = chosen[0] ?? (archive === '-' ? 'none' : undefined);
  return { ...line, spelling: 'tar', archives: [archive], members: paths, options: { ...line.options, compression } };
}
