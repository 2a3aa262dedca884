import { parseArgs } from 'node:util';
import { expandHome } from '../options/home.ts';
import { kebabCase, OPTION_NAMES, OPTIONS, parseValue, unknownOption } from '../options/options.ts';
import { boolean } from '../options/values.ts';
import { invalidOption } from '../report/errors.ts';

/** The flags that belong to the command and not to the table of options. */
export const COMMAND_FLAGS = {
  list: { short: 't', help: 'Show each entry and where it would land, and write nothing' },
  json: { help: 'Print the report as JSON' },
  quiet: { short: 'q', help: 'Print nothing but errors' },
  help: { short: 'h', help: 'Show this help' },
  version: { short: 'V', help: 'Show the version' },
} satisfies Record<string, { short?: string; help: string }>;

export interface Call {
  archives: string[];
  /** Unparsed values, under the library's names. */
  options: Record<string, unknown>;
  flags: { [Flag in keyof typeof COMMAND_FLAGS]?: boolean };
}

const NAMES = new Map(OPTION_NAMES.map((name) => [kebabCase(name), name]));

const SYNTAX = {
  ...Object.fromEntries(
    [...NAMES].map(([flag, name]) => [
      flag,
      { type: OPTIONS[name].kind.shape === 'boolean' ? 'boolean' : 'string' } as const,
    ]),
  ),
  ...Object.fromEntries(
    Object.entries(COMMAND_FLAGS).map(([flag, more]) => [flag, { ...more, type: 'boolean' } as const]),
  ),
  destination: { type: 'string', short: 'C' },
} as Record<string, { type: 'boolean' | 'string'; short?: string }>;

export function parseArguments(args: string[]): Call {
  const call: Call = { archives: [], options: {}, flags: {} };
  // Not strict, because Node's own errors suggest no spelling, and its Node 20 has no `--no-` forms.
  for (const token of parseArgs({ args, options: SYNTAX, strict: false, tokens: true }).tokens) {
    if (token.kind === 'positional') call.archives.push(token.value);
    if (token.kind !== 'option') continue;

    const [flag, value] = flagAndValue(token);
    const name = NAMES.get(flag);
    if (!name) call.flags[flag as keyof Call['flags']] = value as boolean;
    else if (OPTIONS[name].kind.shape === 'list') call.options[name] = [call.options[name] ?? [], value].flat();
    // No shell expands the tilde in `--destination=~/out`.
    else if (token.inlineValue && OPTIONS[name].kind.placeholder === 'path')
      call.options[name] = expandHome(String(value));
    else call.options[name] = value;
  }
  return call;
}

interface Token {
  name: string;
  rawName: string;
  value: string | undefined;
  inlineValue: boolean | undefined;
}

function flagAndValue({ name, rawName, value, inlineValue }: Token): [string, string | boolean] {
  const typeOf = (flag: string) => (Object.hasOwn(SYNTAX, flag) ? SYNTAX[flag]?.type : undefined);
  if (name.startsWith('no-') && typeOf(name.slice(3)) === 'boolean' && value === undefined)
    return [name.slice(3), false];
  if (typeOf(name) === 'boolean') return [name, parseValue(rawName, boolean, value ?? true)];
  if (typeOf(name) === undefined) {
    if (/^-[xzjJfv]$/.test(rawName)) throw invalidOption(`tar's ${rawName} is not needed: just name the archive`);
    if (/^--(dir|directory|out|output)$/.test(rawName))
      throw invalidOption(`unknown option "${rawName}". Did you mean --destination?`);
    throw unknownOption(
      rawName,
      Object.keys(SYNTAX).map((flag) => `--${flag}`),
    );
  }
  // An empty value is an unset shell variable, and must not quietly mean the default directory or no digest.
  if (value === undefined || value.trim() === '' || (!inlineValue && value.startsWith('--'))) {
    throw invalidOption(`${rawName} needs a value`);
  }
  if (name === 'manifest' && value === '-') throw invalidOption('for a manifest on standard output, name /dev/stdout');
  return [name, rawName === '-C' && inlineValue ? value.replace(/^=/, '') : value];
}
