import { createHash } from 'node:crypto';
import type { Writable } from 'node:stream';
import type { Entry } from '../entry/entry.ts';
import { withoutRoot } from '../entry/paths.ts';
import { openPackedArchive } from '../output/packed-archive.ts';
import { abortError, UntarError } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import type { EntrySource } from '../sources/source.ts';
import { pace } from '../stream/pace.ts';
import { Reporter } from '../write/reporter.ts';
import { type LinkFacts, PackChecks, type Provenance } from './checks.ts';
import { BLOCK_BYTES, compress } from './compress.ts';
import { indexing } from './indexing.ts';
import { LimitWarnings } from './limit-warnings.ts';
import type { PackReport } from './report.ts';
import { Selection } from './selection.ts';
import type { PackSettings } from './settings.ts';
import type { PackPaths } from './source.ts';
import { writeTar } from './tar-writer.ts';
import { UnusedExclusions } from './unused-exclusions.ts';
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
  links?: LinkFacts;
  unused: UnusedExclusions;
  /** Whether an archive without entries is what was asked for, as that of an empty directory is. */
  mayBeEmpty(): boolean;
}

async function* checkedEntries(
  { source, settings, onEntry }: PackArchiveOptions,
  parts: PackParts,
): AsyncGenerator<Entry> {
  const { limits, reporter, signal } = parts;
  const { entries, provenance, links, unused, mayBeEmpty } =
    'paths' in source ? openPaths(source, settings, parts) : openEntries(source, settings, signal);
  const checks = new PackChecks(settings, provenance, reporter.warn);
  let isEmpty = true;
  for await (const given of entries) {
    await pace(signal);
    const entry = checks.check(given);
    if (entry === 'excluded') {
      reporter.totals.skipped++;
      unused.leftOut(withoutRoot(given.path));
    }
    if (typeof entry === 'string') continue;
    isEmpty = false;
    if (entry.type !== 'directory') unused.packed(entry.path);
    limits.addEntry(entry);
    onEntry?.(entry);
    yield entry;
    reporter.written(entry, entry.path);
  }
  if (isEmpty && !mayBeEmpty()) {
    const isLeftOut = reporter.totals.skipped > 0 || links?.named.size === 0;
    const hidden = 'paths' in source && source.omitsHidden ? ', or hidden while include-hidden-files is false' : '';
    const cause = isLeftOut ? `all that the paths name is left out${hidden}` : 'the paths name only the archive';
    throw new UntarError('no-match', `nothing to pack: ${cause}`);
  }
  unused.warn(reporter.warn);
  checks.warnOfLinks(links);
}

function openEntries(source: EntrySource, { exclude = [] }: PackSettings, signal: AbortSignal): PackInput {
  const unused = new UnusedExclusions(exclude, [], '.');
  return { entries: source.entries(signal), provenance: 'entries', unused, mayBeEmpty: () => true };
}

function openPaths(source: PackPaths, settings: PackSettings, { isOutput, reporter }: PackParts): PackInput {
  const { warn, totals } = reporter;
  const { followSymlinks, onFile, ifNoFilesFound = 'error' } = source;
  const selection = new Selection(source, settings, warn);
  const { roots, isLeftOut, unused } = selection;
  const walk = new TreeWalk(roots, {
    isLeftOut,
    isOutput,
    followSymlinks,
    onFile,
    warn,
    onSkip: () => totals.skipped++,
  });
  const named = new Set(roots.map(({ path }) => path));
  return {
    entries: walk,
    provenance: roots.length > 1 && roots.some(({ isRenamed }) => isRenamed) ? 'trees' : 'tree',
    links: { named, live: walk.liveLinks, holdsFile: (path) => selection.holdsFile(path) },
    unused,
    mayBeEmpty: () => ifNoFilesFound !== 'error' || (totals.skipped === 0 && named.has('')),
  };
}
