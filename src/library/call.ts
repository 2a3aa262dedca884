// What `extract`, `readEntries` and `pack` all do around a call.
import { unknownOption } from '../options/options.ts';
import { invalidOption } from '../report/errors.ts';

/** Checks at run time what the types say, for callers in plain JavaScript. */
export function checkCall(given: unknown, known: string[]): void {
  if (typeof given !== 'object' || given === null)
    throw invalidOption('give the options as one object, such as { source, destination }');
  const options = given as Record<string, unknown>;
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw unknownOption(unknown, known);
  // An unset variable must not quietly mean the working directory, or no digest.
  const empty = ['destination', 'sha256', 'workingDirectory'].find((name) => options[name] === '');
  if (empty) throw invalidOption(`${empty} is empty`);
  if (typeof options.checksum === 'string' && !options.checksum.trim()) throw invalidOption('checksum is empty');

  const { map, checks = [], onProgress, onWarning, signal } = options;
  if (!Array.isArray(checks)) throw invalidOption('checks must be an array');
  if ([map, onProgress, onWarning, ...checks].some((hook) => hook !== undefined && typeof hook !== 'function')) {
    throw invalidOption('map, onProgress, onWarning and each of checks must be functions');
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw invalidOption('signal must be an AbortSignal');
}
