import { LimitCounter } from '../check/limits.ts';
import { callMap, type EntryCheck, type EntryMap } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import { normalise } from '../entry/paths.ts';
import { extractArchives } from '../extract/archives.ts';
import { Reading } from '../extract/reading.ts';
import { OPTION_NAMES, type Options, parseOptions, unknownOption } from '../options/options.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import type { Progress, Report, Warning } from '../report/report.ts';
import { type ArchiveInput, type SourceInput, sourcesOf } from './source-input.ts';

export interface ExtractOptions extends Options {
  source: SourceInput;
  /** The `Authorization` header for a URL. It never follows a redirect to another origin. */
  authorization?: string | undefined;
  /** Changes or drops each entry, after `stripComponents` and `rename` and before the checks. */
  map?: EntryMap;
  /** Run on each entry after the security check, which they never replace. */
  checks?: readonly EntryCheck[];
  /** Called often, as an archive is read. */
  onProgress?: (progress: Progress) => void;
  /** Stops the run with the code `aborted`. */
  signal?: AbortSignal | undefined;
}

export interface ReadOptions
  extends Pick<Options, 'nameEncoding' | 'allowUnterminated' | 'maxEntries' | 'maxSize' | 'maxRatio'> {
  authorization?: string | undefined;
  onWarning?: (warning: Warning) => void;
  signal?: AbortSignal | undefined;
}

const EXTRACT_FIELDS = ['source', 'authorization', 'map', 'checks', 'onProgress', 'signal'];
const READ_FIELDS = [
  'nameEncoding',
  'allowUnterminated',
  'maxEntries',
  'maxSize',
  'maxRatio',
  'authorization',
  'onWarning',
  'signal',
];

/** Unpacks archives. Resolves to the report, or rejects with an `UntarError` that has the first failure and the report. */
export async function extract(options: ExtractOptions): Promise<Report> {
  checkCall(options, [...OPTION_NAMES, ...EXTRACT_FIELDS]);
  const { source, authorization, map, checks, onProgress, signal, ...rest } = options;
  const settings = parseOptions(rest);
  const scope = openScope(signal);
  try {
    const errors: UntarError[] = [];
    const onArchive = (_: unknown, error?: UntarError) => error && errors.push(error);
    const hooks = { map, checks, onProgress, onArchive, signal: scope.signal };
    const report = await extractArchives(await sourcesOf(source, scope.signal, authorization), settings, hooks);
    const [first] = errors;
    if (!first) return report;
    throw new UntarError(first.code, first.message, {
      path: first.path,
      transient: first.transient,
      cause: first.cause,
      report,
    });
  } finally {
    scope.close();
  }
}

/**
 * The entries of one archive, as archived and unchecked. Moving on skips an unread body, and leaving the loop
 * releases the source. The archive is known to be whole only when the loop ends by itself.
 */
export async function* readEntries(
  source: ArchiveInput,
  options: ReadOptions = {},
): AsyncGenerator<Entry, void, undefined> {
  checkCall(options, READ_FIELDS);
  const { authorization, onWarning = () => {}, signal, ...rest } = options;
  const settings = parseOptions(rest);
  const limits = new LimitCounter(settings);
  const scope = openScope(signal);
  try {
    const [only, another] = await sourcesOf(source, scope.signal, authorization);
    if (!only || another) throw invalidOption('readEntries takes one archive, but source names several');
    const reading = new Reading(only, { settings, limits, warn: onWarning, signal: scope.signal });
    for await (const batch of await reading.entries()) {
      for (const entry of batch) {
        limits.addEntry(entry.path, entry.size);
        yield entry;
      }
    }
  } finally {
    scope.close();
  }
}

/** Applies `map` to each entry and drops those for which it gives `null`. A hard link follows a file that was moved. */
export async function* mapEntries(
  entries: AsyncIterable<Entry> | Iterable<Entry>,
  map: EntryMap,
): AsyncGenerator<Entry, void, undefined> {
  const moved = new Map<string, string>();
  for await (const entry of entries) {
    const mapped = await callMap(map, entry);
    if (!mapped) continue;
    if (mapped.type === 'hardlink' && mapped.linkTarget === entry.linkTarget) {
      mapped.linkTarget = moved.get(normalise(entry.linkTarget ?? '')) ?? entry.linkTarget;
    }
    if (mapped.path === entry.path) moved.delete(normalise(entry.path));
    else moved.set(normalise(entry.path), mapped.path);
    yield mapped;
  }
}

/** What the types say, for callers who have none. */
function checkCall(options: Partial<ExtractOptions> & ReadOptions, known: string[]): void {
  if (typeof options !== 'object' || options === null)
    throw invalidOption('give the options as one object, such as { source, destination }');
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw unknownOption(unknown, known);
  // An unset variable must not quietly mean the working directory, or no digest.
  const empty = (['destination', 'sha256'] as const).find((name) => options[name] === '');
  if (empty) throw invalidOption(`${empty} is empty`);

  const { map, checks = [], onProgress, onWarning, signal } = options;
  if (!Array.isArray(checks)) throw invalidOption('checks must be an array');
  if ([map, onProgress, onWarning, ...checks].some((hook) => hook !== undefined && typeof hook !== 'function')) {
    throw invalidOption('map, onProgress, onWarning and each of checks must be functions');
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw invalidOption('signal must be an AbortSignal');
}

/** A signal that fires with the caller's, or when the call is over: that is what releases a source. */
function openScope(signal: AbortSignal | undefined): { signal: AbortSignal; close(): void } {
  const over = new AbortController();
  return { signal: signal ? AbortSignal.any([signal, over.signal]) : over.signal, close: () => over.abort() };
}
