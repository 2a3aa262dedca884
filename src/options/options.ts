// Parses options into settings, by the table.
import { invalidOption, messageOf, type UntarError } from '../report/errors.ts';
import { nearest, printable, quote } from '../report/text.ts';
import { isS3 } from './location.ts';
import { OPTION_NAMES, OPTIONS, type OptionName, type Settings } from './table.ts';
import * as kinds from './values.ts';

export { OPTION_NAMES, OPTIONS, type OptionName, type Settings } from './table.ts';

/** `stripComponents` as the Action and the command spell it: `strip-components`. */
export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/**
 * Parses values that are keyed by the library's names. One that is missing, null or blank takes its default.
 * `spell` gives a name as the user of this front writes it, for messages.
 */
export function parseOptions(given: Readonly<Record<string, unknown>>, spell = (name: string) => name): Settings {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(OPTIONS, name));
  if (unknown !== undefined) throw unknownOption(unknown, OPTION_NAMES.map(spell));

  const parsed = OPTION_NAMES.map((name) => {
    const { kind, default: fallback } = OPTIONS[name];
    const value = isBlank(given[name]) ? fallback : given[name];
    return [name, value === undefined ? undefined : parseValue(spell(name), kind, value)];
  });
  const settings = Object.fromEntries(parsed) as Settings;

  checkS3Options(settings, spell);
  if (settings.prune && /^s3:\/\/[^/]*\/*$/.test(settings.destination)) {
    throw invalidOption(`${spell('prune')} refuses a whole bucket: give the destination a prefix`);
  }
  if (settings.index && settings.writeIndex) {
    throw invalidOption(`${spell('writeIndex')} reads the whole archive, so it does not go with ${spell('index')}`);
  }
  return settings;
}

function checkS3Options(settings: Settings, spell: (name: string) => string): void {
  if (isS3(settings.destination)) return;
  const writesToS3 = [settings.manifest, settings.writeIndex].some((location) => location && isS3(location));
  for (const name of OPTION_NAMES) {
    const { needsS3 } = OPTIONS[name];
    if (!needsS3 || !settings[name] || (needsS3 === 'any' && writesToS3)) continue;
    const others = needsS3 === 'any' ? `, ${spell('manifest')} or ${spell('writeIndex')}` : '';
    throw invalidOption(`${spell(name)} needs an s3:// destination${others}`);
  }
}

/** Whether the archive must match a digest, and so is read whole even with an index. */
export function isPinned({ sha256, checksum }: Settings): boolean {
  return sha256 !== undefined || checksum !== undefined;
}

/** Whether a leading `~` in the option's value stands for the home directory, where no shell has expanded it. */
export function takesPath(name: OptionName): boolean {
  return OPTIONS[name].kind.placeholder.endsWith('path');
}

/** Parses one value, which may belong to a front and not to the table. */
export function parseValue<T>(name: string, kind: kinds.Kind<T>, value: unknown): T {
  try {
    // What bytes in a legacy code page have become by now. As a glob or a rule they would silently match nothing.
    if (String(value).includes('\uFFFD')) throw new Error('it is not valid UTF-8. Save or type it in that encoding');
    return kind.parse(value);
  } catch (cause) {
    // An address given to the wrong option may hold a password.
    const isShown = typeof value !== 'object' && kind.shape !== 'list' && !/:\/\/.*[@?]/s.test(String(value));
    const shown = isShown ? ` ${quote(String(value).trim())}` : '';
    throw invalidOption(`invalid ${name}${shown}: ${printable(messageOf(cause))}`);
  }
}

/** Not in the table, whose options a Lambda stores and a command line shows. */
export function parseRequestHeaders(name: string, value: unknown): Record<string, string> | undefined {
  return isBlank(value) ? undefined : parseValue(name, kinds.requestHeaders, value);
}

export function unknownOption(typed: string, known: readonly string[]): UntarError {
  const near = nearest(typed, known);
  return invalidOption(`unknown option ${quote(typed)}${near ? `. Did you mean ${near}?` : ''}`);
}

export function isBlank(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isBlank);
  return value === undefined || value === null || (typeof value === 'string' && value.trim() === '');
}
