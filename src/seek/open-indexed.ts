import { credentialsFor, readSidecar, sidecarAt } from '../checksum/sidecar.ts';
import { isPinned, type Settings } from '../options/options.ts';
import { withCode } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import type { Credentials } from '../sources/request-headers.ts';
import type { ByteSource } from '../sources/source.ts';
import type { Chunks } from '../stream/chunks.ts';
import { loadIndex } from './archive-index.ts';
import { checkIdentity } from './digests.ts';
import { type IndexedSource, indexedSource } from './indexed-archive.ts';
import { select } from './selection.ts';

interface OpenIndexedOptions {
  settings: Settings;
  /** Fires when the archive is done with. */
  signal: AbortSignal;
  warn: Warn;
  /** Whether no body will be read. */
  listsOnly: boolean;
  /** The archive's. The index gets them only if it has the same origin. */
  credentials?: Credentials | undefined;
}

/** Loads the index at `location`, checks it against the archive, and decides how much of the archive to read. */
export async function openIndexed(
  source: ByteSource,
  location: string,
  options: OpenIndexedOptions,
): Promise<IndexedSource> {
  const { settings, signal, listsOnly } = options;
  const { connections } = settings;
  const ranges = await source.openRanges?.(signal, { connections, isVerified: true }).catch((error) => {
    throw withCode(error, 'source-failed', 'cannot open it');
  });
  const file = await sidecarAt(location, credentialsFor(location, source, options.credentials));
  const open = remembered(readSidecar('index', file, signal, { connections }));
  const index = await loadIndex(open, { settings, signal, archiveSize: ranges?.size });
  const selects = settings.include !== undefined || settings.exclude !== undefined;
  if (!ranges) {
    const message = 'read all of it in spite of the index, since it comes from a stream or a server without ranges';
    if ((selects || listsOnly) && !isPinned(settings)) options.warn({ code: 'no-ranges', message });
    return indexedSource(source, index, { reads: 'all' });
  }
  await checkIdentity(ranges, index);
  const selection = selects ? await select(index, settings, signal) : undefined;
  if (listsOnly && !isPinned(settings)) return indexedSource(source, index, { reads: 'on-demand', ranges, selection });
  if (selection && !isPinned(settings)) return indexedSource(source, index, { reads: 'selected', ranges, selection });
  return indexedSource(source, index, { reads: 'all', ranges, selection });
}

/** The first call reads `chunks`, as far as its caller accepts them. Later calls give the same from memory. */
function remembered(chunks: Chunks): () => Chunks {
  let kept: Buffer[] | undefined;
  return async function* () {
    if (kept) return yield* kept;
    kept = [];
    for await (const chunk of chunks) {
      kept.push(Buffer.from(chunk));
      yield chunk;
    }
  };
}
