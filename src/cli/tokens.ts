import { parseArgs } from 'node:util';
import { expandHome } from '../options/home.ts';
import { kebabCase, OPTION_NAMES, OPTIONS, parseValue, takesPath, unknownOption } from '../options/options.ts';
import { boolean } from '../options/values.ts';
import { invalidOption, type UntarError } from '../report/errors.ts';
import { fileKind } from '../sources/file.ts';
import { ABBREVIATIONS, ALIASES, COMMAND_FLAGS, type Flag, OPTION_LETTERS, TAR_FLAGS } from './flags.ts';
import { IMPLIED_VALUES, isImplied } from './implied-flags.ts';
import { tarFlagError } from './tar-advice.ts';

/** One flag of the command line, with its value. */
export interface FlagToken {
  /** The long name, whichever letter or alias was typed. */
  name: string;
  typed: string;
  value: string | boolean;
  /** Whether the value is part of the flag's own word. */
  isInline: boolean;
  /** How many of the other words stand before it. */
  wordsBefore: number;
}

type Syntax = { type: 'boolean' | 'string'; short?: string };

export const OPTION_OF_FLAG = new Map(OPTION_NAMES.map((name) => [kebabCase(name), name]));

const syntaxOf = (takesValue: boolean, short: string | undefined): Syntax => ({
  type: takesValue ? 'string' : 'boolean',
  ...(short && { short }),
});

const SYNTAX = new Map<string, Syntax>();
for (const [flag, name] of OPTION_OF_FLAG)
  SYNTAX.set(flag, syntaxOf(OPTIONS[name].kind.shape !== 'boolean', OPTION_LETTERS[name]));
for (const [flag, { placeholder, short }] of Object.entries<Flag>({ ...COMMAND_FLAGS, ...TAR_FLAGS })) {
  SYNTAX.set(flag, syntaxOf(placeholder !== undefined, short));
}
const SUGGESTIONS = [...SYNTAX.keys(), ...ALIASES.keys()].map((flag) => `--${flag}`);
const OTHER_NAMES = new Map([...ALIASES, ...ABBREVIATIONS]);
for (const [alias, flag] of OTHER_NAMES) SYNTAX.set(alias, syntaxOf(SYNTAX.get(flag)?.type === 'string', undefined));
const IMPLIED_SYNTAX = Object.fromEntries(
  [...IMPLIED_VALUES.keys()].map((flag) => [flag.replace(/^-+/, ''), syntaxOf(true, undefined)]),
);

/** Splits a command line into its flags and its other words. */
export function tokenise(args: string[]): { flags: FlagToken[]; words: string[] } {
  // Not strict, because Node's own errors suggest no spelling.
  const options = { ...Object.fromEntries(SYNTAX), ...IMPLIED_SYNTAX };
  const { tokens, positionals } = parseArgs({ args, options, strict: false, allowNegative: true, tokens: true });
  const has = (...names: string[]) => tokens.some((token) => token.kind === 'option' && names.includes(token.name));
  const isPacking = has('create');
  const flags: FlagToken[] = [];
  let wordsBefore = 0;
  for (const token of tokens) {
    if (token.kind === 'positional') wordsBefore++;
    if (token.kind !== 'option') continue;
    const { rawName, value, inlineValue } = token;
    if (value === undefined && rawName.startsWith('--')) refuseSeparateValue(token.name, args[token.index + 1]);
    // Outside tar's spelling, -o is more likely meant to name the destination.
    if (isImplied(rawName, value, isPacking) && (rawName !== '-o' || has('extract', 'get', 'file'))) continue;
    const name = isPacking && /^(-h|--dereference)$/.test(rawName) ? 'follow-symlinks' : token.name;
    flags.push({ ...flagToken({ ...token, name }, isPacking), isInline: Boolean(inlineValue), wordsBefore });
  }
  return { flags, words: positionals };
}

/** In `--dry-run false`, the second word would pass for an archive or a member. */
function refuseSeparateValue(name: string, next = ''): void {
  if (!OPTION_OF_FLAG.has(name) || !/^(true|false)$/i.test(next) || fileKind(next)) return;
  const flag = /^true$/i.test(next) ? `--${name} alone` : `--no-${name}`;
  throw invalidOption(`--${name} takes no value after it: give ${flag}`);
}

interface RawToken {
  name: string;
  rawName: string;
  value: string | undefined;
  inlineValue: boolean | undefined;
}

function flagToken(token: RawToken, isPacking: boolean): Pick<FlagToken, 'name' | 'typed' | 'value'> {
  const { rawName: typed } = token;
  const name = OTHER_NAMES.get(token.name) ?? token.name;
  const type = SYNTAX.get(name)?.type;
  const isNegated = typed === `--no-${token.name}`;
  if (type === 'boolean') return { name, typed, value: !isNegated && parseValue(typed, boolean, token.value ?? true) };
  if (type === undefined || isNegated) throw unknownFlag(typed, isPacking);
  return { name, typed, value: textOf(name, token) };
}

function textOf(name: string, { rawName, value = '', inlineValue }: RawToken): string {
  // In tar, --overwrite has no value.
  if (name === 'overwrite' && /^(-|$)/.test(value)) {
    throw invalidOption('--overwrite needs a value: always, which is the default, never or error');
  }
  // An empty value is an unset shell variable, and must not quietly mean the default directory or no digest.
  if (value.trim() === '' || (!inlineValue && (name === 'file' ? /^-./ : /^--/).test(value))) {
    throw invalidOption(`${rawName} needs a value`);
  }
  if (name === 'manifest' && value === '-') throw invalidOption('for a manifest on standard output, name /dev/stdout');
  if (!inlineValue) return value;
  const text = rawName.startsWith('--') ? value : value.replace(/^=/, '');
  if (text === '') throw invalidOption(`${rawName} needs a value`);
  const option = OPTION_OF_FLAG.get(name);
  // No shell expands the tilde in `--destination=~/out`.
  return name === 'file' || (option && takesPath(option)) ? expandHome(text) : text;
}

export function unknownFlag(typed: string, isPacking = false): UntarError {
  if (/^--(dir|out|output)$/.test(typed))
    return invalidOption(`unknown option "${typed}". Did you mean --destination?`);
  return tarFlagError(typed, isPacking) ?? unknownOption(typed, SUGGESTIONS);
}
