import { isS3, isUrl, parseS3 } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { UntarError, withCode } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { fileSource } from '../sources/file.ts';
import type { ByteSource, RangeReader } from '../sources/source.ts';
import { urlSource } from '../sources/url.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { interruptible } from '../stream/interruptible.ts';
import { type ArchiveIndex, loadIndex } from './archive-index.ts';
import { sha256Of } from './digests.ts';
import { foreignIndex } from './format.ts';
import { type IndexedSource, indexedSource } from './indexed-archive.ts';
import { select } from './selection.ts';

interface OpenIndexedOptions {
  settings: Settings;
  /** Fires when the archive is done with. */
  signal: AbortSignal;
  warn: Warn;
  /** Whether no body will be read. */
  listsOnly: boolean;
  /** The archive's. The index gets it only if it has the same origin. */
  authorization?: string | undefined;
}

/** Loads the index at `location`, checks it against the archive, and decides how much of the archive to read. */
export async function openIndexed(
  source: ByteSource,
  location: string,
  options: OpenIndexedOptions,
): Promise<IndexedSource> {
  const { settings, signal, listsOnly } = options;
  const ranges = await source.openRanges?.(signal, { connections: settings.connections }).catch((error) => {
    throw withCode(error, 'source-failed', 'cannot open it');
  });
  const open = remembered(download(await sourceAt(location, source, options.authorization), options));
  const index = await loadIndex(open, { settings, signal, archiveSize: ranges?.size });
  const selects = settings.include !== undefined || settings.exclude !== undefined;
  if (!ranges) {
    const message = 'read all of it in spite of the index, since it comes from a stream or a server without ranges';
    if ((selects || listsOnly) && !settings.sha256) options.warn({ code: 'no-ranges', message });
    return indexedSource(source, index, { reads: 'all' });
  }
  await checkProbe(ranges, index);
  const selection = selects ? await select(index, settings, signal) : undefined;
  if (listsOnly && !settings.sha256) return indexedSource(source, index, { reads: 'on-demand', ranges, selection });
  if (selection && !settings.sha256) return indexedSource(source, index, { reads: 'selected', ranges, selection });
  return indexedSource(source, index, { reads: 'all', ranges, selection });
}

async function sourceAt(location: string, archive: ByteSource, authorization: string | undefined): Promise<ByteSource> {
  if (isS3(location)) return (await import('../sources/s3.ts')).s3Source(parseS3(location));
  if (!isUrl(location)) return fileSource(location);
  const isSameOrigin = isUrl(archive.label) && URL.parse(archive.label)?.origin === URL.parse(location)?.origin;
  return urlSource(location, { authorization: isSameOrigin ? authorization : undefined });
}

async function* download(source: ByteSource, { settings, signal }: OpenIndexedOptions): Chunks {
  try {
    yield* interruptible((await source.open(signal, { connections: settings.connections })).chunks, signal);
  } catch (thrown) {
    // A new error, so that a missing index does not pass for a missing archive.
    const { code, message, transient, cause } = withCode(thrown, 'source-failed', 'cannot read it');
    throw new UntarError(code, `the index ${quote(source.label)}: ${message}`, { transient, cause });
  }
}

/** The first call reads `chunks`, as far as its caller accepts them. Later calls give the same from memory. */
function remembered(chunks: Chunks): () => Chunks {
  let kept: Buffer[] | undefined;
  return async function* () {
    if (kept) return yield* kept;
    kept = [];
    for await (const chunk of chunks) {
      kept.push(chunk);
      yield chunk;
    }
  };
}

async function checkProbe(archive: RangeReader, { probe }: ArchiveIndex): Promise<void> {
  const input = new ChunkReader(archive.read([probe]));
  const bytes = await input.read(probe.end - probe.start);
  await input.close();
  if (sha256Of(bytes) !== probe.sha256) throw foreignIndex(`it ${probe.start === 0 ? 'begins' : 'ends'} differently`);
}
