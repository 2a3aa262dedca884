import { type UntarError } from '../report/errors.js';
import { type OptionName, type Settings } from './table.js';
import * as kinds from './values.js';
export { OPTION_NAMES, OPTIONS, type OptionName, type Settings } from './table.js';
/** `stripComponents` as the Action and the command spell it: `strip-components`. */
export declare function kebabCase(name: string): string;
/**
 * Parses values that are keyed by the library's names. One that is missing, null or blank takes its default.
 * `spell` gives a name as the user of this front writes it, for messages.
 */
export declare function parseOptions(given: Readonly<Record<string, unknown>>, spell?: (name: string) => string): Settings;
/** Whether the archive must match a digest, and so is read whole even with an index. */
export declare function isPinned({ sha256, checksum }: Settings): boolean;
/** Whether a leading `~` in the option's value stands for the home directory, where no shell has expanded it. */
export declare function takesPath(name: OptionName): boolean;
/** Parses one value, which may belong to a front and not to the table. */
export declare function parseValue<T>(name: string, kind: kinds.Kind<T>, value: unknown): T;
/** Not in the table, whose options a Lambda stores and a command line shows. */
export declare function parseRequestHeaders(name: string, value: unknown): Record<string, string> | undefined;
export declare function unknownOption(typed: string, known: readonly string[]): UntarError;
export declare function isBlank(value: unknown): boolean;
