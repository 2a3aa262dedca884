import { type UntarError } from '../report/errors.js';
import { type Settings } from './table.js';
import type * as kinds from './values.js';
export { OPTION_NAMES, OPTIONS, type OptionName, type Settings } from './table.js';
/** `stripComponents` as the Action and the command spell it: `strip-components`. */
export declare function kebabCase(name: string): string;
/**
 * Parses values that are keyed by the library's names. One that is missing, null or blank takes its default.
 * `spell` gives a name as the user of this front writes it, for messages.
 */
export declare function parseOptions(given: Readonly<Record<string, unknown>>, spell?: (name: string) => string): Settings;
/** Parses one value, which may belong to a front and not to the table. */
export declare function parseValue<T>(name: string, kind: kinds.Kind<T>, value: unknown): T;
export declare function unknownOption(typed: string, known: readonly string[]): UntarError;
export declare function isBlank(value: unknown): boolean;
