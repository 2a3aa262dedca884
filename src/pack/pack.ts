import { createHash } from 'node:crypto';
import type { Writable } from 'node:stream';
import type { Entry } from '../entry/entry.ts';
import { openPackedArchive } from '../output/packed-archive.ts';
import { abortError, UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import type { EntrySource } from '../sources/source.ts';
import { pace } from '../stream/pace.ts';
import { Reporter } from '../write/reporter.ts';
import { PackChecks, type Provenance } from './checks.ts';
import { BLOCK_BYTES, compress } from './compress.ts';
import { exclusions } from './exclusions.ts';
import { indexing } from './indexing.ts';
import { LimitWarnings } from './limit-warnings.ts';
import type { PackReport } from './report.ts';
import { findRoots, type PackPaths } from './roots.ts';
import type { PackSettings } from './settings.ts';
import { writeTar } from './tar-writer.ts';
import { TreeWalk, type WalkOptions } from './walk.ts';

export interface PackArchiveOptions {
  source: PackPaths | EntrySource;
  /** A file, an `s3://` key or a stream. */
  destination: string | Writable;
  settings: PackSettings;
  signal?: AbortSignal | undefined;
  /** Each entry, just before it is written. Its body is not to be read. */
  onEntry?: ((entry: Entry) => void) | undefined;
  /** Whether a file on disk is the front's own, and so not to be packed. */
  isOutput?: WalkOptions['isOutput'] | undefined;
}

/** Writes one archive. Rejects with an `UntarError`, and a file or an object is then as it was. */
export async function packArchive(options: PackArchiveOptions): Promise<PackReport> {
  const { settings, signal = new AbortController().signal } = options;
  const { compression } = settings;
  const started = process.uptime();
  const label = typeof options.destination === 'string' ? options.destination : '-';
  const reporter = new Reporter();
  const run = { settings, hooks: {}, signal };
  const destination = openPackedArchive(options.destination, run, (chunks) => indexing(chunks, run));
  const isOutput: WalkOptions['isOutput'] = (...file) =>
    destination.isAt(...file) || Boolean(options.isOutput?.(...file));
  const hash = createHash('sha256');
  let size = 0;

  async function* chunks() {
    const limits = new LimitWarnings(settings, reporter.warn);
    const entries = checkedEntries(options, { isOutput, limits, reporter, signal });
    const isStrict = settings.portability === 'strict';
    const blocks = writeTar(entries, { blockBytes: BLOCK_BYTES[compression], isStrict, signal });
    let expanded = 0;
    for await (const chunk of compress(blocks, compression)) {
      hash.update(chunk);
      size += chunk.length;
      expanded += BLOCK_BYTES[compression];
      limits.checkStream(expanded, size);
      yield chunk;
      await pace(signal);
    }
  }
  try {
    await destination.write(chunks());
  } catch (error) {
    if (signal.aborted) throw abortError(signal);
    throw systemError(error, 'destination-failed', `cannot write ${label === '-' ? 'the archive' : quote(label)}`);
  }
  const durationMs = Math.round((process.uptime() - started) * 1000);
  const stored = { destination: label, compression, sha256: hash.digest('hex'), size };
  return { ...stored, ...reporter.totals, durationMs, ...reporter.warnings };
}

interface PackParts {
  isOutput: WalkOptions['isOutput'];
  limits: LimitWarnings;
  reporter: Reporter;
  signal: AbortSignal;
}

interface PackInput {
  entries: Iterable<Entry> | AsyncIterable<Entry>;
  provenance: Provenance;
  /** The names at which walks begin. */
  named?: ReadonlySet<string>;
  /** Whether an archive without entries is what was asked for, as that of an empty directory is. */
  mayBeEmpty(): boolean;
}

async function* checkedEntries(
  { source, settings, onEntry }: PackArchiveOptions,
  parts: PackParts,
): AsyncGenerator<Entry> {
  const { limits, reporter, signal } = parts;
  const { entries, provenance, named, mayBeEmpty }: PackInput =
    'paths' in source
      ? openPaths(source, settings, parts)
      : { entries: source.entries(signal), provenance: 'entries', mayBeEmpty: () => true };
  const checks = new PackChecks(settings, provenance, reporter.warn);
  let isEmpty = true;
  for await (const given of entries) {
    await pace(signal);
    const entry = checks.check(given);
    if (entry === 'excluded') reporter.totals.skipped++;
    if (typeof entry === 'string') continue;
    isEmpty = false;
    limits.addEntry(entry);
    onEntry?.(entry);
    yield entry;
    reporter.written(entry, entry.path);
  }
  if (isEmpty && !mayBeEmpty()) {
    const cause =
      reporter.totals.skipped > 0 ? 'all that the paths name is left out' : 'the paths name only the archive';
    throw new UntarError('no-match', `nothing to pack: ${cause}`);
  }
  checks.warnOfLinks(named ?? new Set());
}

function openPaths(source: PackPaths, settings: PackSettings, { isOutput, reporter }: PackParts): PackInput {
  const isExcluded = exclusions(settings, source.workingDirectory);
  const { warn, totals } = reporter;
  const roots = findRoots(source, isExcluded, warn);
  return {
    entries: new TreeWalk(roots, { isExcluded, isOutput, warn, onSkip: () => totals.skipped++ }),
    provenance: roots.length > 1 && roots.some(({ isRenamed }) => isRenamed) ? 'trees' : 'tree',
    named: new Set(roots.map(({ path }) => path)),
    mayBeEmpty: () => totals.skipped === 0 && roots.some(({ path }) => path === ''),
  };
}
