import { hasTarballEnding } from '../options/location.ts';
import { OPTIONS } from '../options/options.ts';
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { kindOf } from '../sources/file.ts';
import { ABBREVIATIONS, type FlagName } from './flags.ts';
import { expandOldStyle } from './old-style.ts';
import { type FlagToken, OPTION_OF_FLAG, tokenise, unknownFlag } from './tokens.ts';

export interface CommandLine {
  /** In tar's spelling, `-f` names the one archive and the other words are members. In ours, they are archives. */
  spelling: 'own' | 'tar';
  archives: string[];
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

  const { extract, file, list, gzip, bzip2, xz, zstd, verbose } = line.flags;
  const listsStandardInput = list && words.length === 0 && (gzip || bzip2 || xz || zstd || verbose || args[0] === 't');
  if (extract || file || listsStandardInput) return inTarSpelling(line, tokens);
  const abbreviated = tokens.find(({ typed }) => ABBREVIATIONS.has(typed.slice(2)));
  if (abbreviated) throw unknownFlag(abbreviated.typed);
  return line;
}

/** Word processors and blogs turn `-` and `--` into longer dashes, and the flag would pass for a name. */
function refuseTypesetDashes(words: string[]): void {
  const word = words.find((each) => /^[\u2010-\u2015\u2212]+-?[a-z]/i.test(each) && !kindOf(each));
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

function inTarSpelling(line: CommandLine, tokens: FlagToken[]): CommandLine {
  const { flags, archives: members } = line;
  const valuesOf = (flag: string) => tokens.filter(({ name }) => name === flag).map(({ value }) => String(value));
  // These letters mean something else in tar, and must not end in the help with a status of 0.
  const clash = tokens.find(({ typed }) => typed === '-h' || typed === '-V');
  if (clash) throw unknownFlag(clash.typed);
  if (flags.help || flags.version) return line;

  const [archive = '-', ...more] = valuesOf('file');
  if (/^[xtzjJvkimOC]+$/.test(archive) && !kindOf(archive)) {
    throw invalidOption(`-f took ${quote(archive)} for the archive. Put f last among the letters, as in -xzf FILE`);
  }
  if (flags.extract && flags.list) throw invalidOption('give -x to extract or -t to list, not both');
  if (!flags.extract && !flags.list) throw invalidOption('-f needs -x to extract, or -t to list');
  if (more.length > 0) throw invalidOption('-f names one archive. For several, leave out -x and -f: safe-untar A B');
  // In tar each -C is relative to the one before, and holds for the members after it.
  if (valuesOf('destination').length > 1) throw invalidOption('give -C once: all members go to one destination');
  if (members.includes('')) throw invalidOption('the name of a member is empty');
  const [first] = members;
  if (!flags.file && first !== undefined && (first === '-' || hasTarballEnding(first))) {
    throw invalidOption(
      'without -f, -x reads standard input and the other words are members. Put -f before the archive',
    );
  }
  return { ...line, spelling: 'tar', archives: [archive], members, options: { countDot: true, ...line.options } };
}
