import { createReadStream, readdirSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, UntarError, withCode } from '../../report/errors.ts';
import { formatBytes, quote } from '../../report/text.ts';
import { HttpError } from '../../sources/http.ts';
import { FileChanged } from '../../sources/ranged/range-server.ts';
import { MAX_RANGE_BYTES } from '../../sources/ranged/reader.ts';
import type { Range, RangeReader } from '../../sources/source.ts';
import { urlSource } from '../../sources/url.ts';
import { fileChanged } from '../../sources/url-server.ts';
import type { ActionContext } from '../context.ts';
import type { Artifact } from '../toolkit/artifact-calls.ts';
import { callToolkit } from '../toolkit.ts';
import { ArtifactContent, digestMismatch } from './content.ts';
import { signedAddress } from './signed-address.ts';

/** The first request takes all of a small artifact, and of a large one this much of the end: the directory of a zip. */
const TAIL_BYTES = 128 * 1024;
/** All artifacts are opened before any is unpacked. Small ones wait in memory up to this sum, and the rest on disk. */
const MAX_HELD_BYTES = 64 * 1024 * 1024;

let heldBytes = 0;

/** Reads an artifact where it lies, or if that cannot be done, has the toolkit's client download it. */
export async function openArtifact(artifact: Artifact, context: ActionContext): Promise<ArtifactContent> {
  const { name, size, digest } = artifact;
  context.log.info(`Downloading artifact ${quote(name)} (${formatBytes(size)})`);
  let saved: Promise<RangeReader> | undefined;
  const save = (error: unknown) => {
    if (context.signal.aborted) throw error;
    if (!saved)
      context.log.info(`Saving artifact ${quote(name)} first, as it cannot be read in place: ${messageOf(error)}`);
    saved ??= download(artifact, context).then(fileReader, (cause) => {
      throw withCode(cause, 'source-failed', 'cannot download');
    });
    return saved;
  };
  try {
    return new ArtifactContent(withFallback(await openRemote(artifact, context), save), digest || undefined);
  } catch (error) {
    // GitHub goes on listing an artifact that has expired.
    const refusal = error instanceof UntarError ? error.cause : error;
    if (refusal instanceof HttpError && refusal.status === 410) {
      throw new UntarError('source-failed', 'the artifact has expired (status 410)', { notFound: true });
    }
    return new ArtifactContent(await save(error));
  }
}

async function openRemote({ id, size }: Artifact, { inputs, signal, temp }: ActionContext): Promise<RangeReader> {
  const renew = (until: AbortSignal) => signedAddress(id, inputs.otherRun, until);
  const isSmall = size <= MAX_RANGE_BYTES;
  const first = isSmall ? { start: 0, end: MAX_RANGE_BYTES } : { start: size - TAIL_BYTES, end: size };
  const options = { connections: inputs.settings.connections, first };
  const reader = await urlSource(await renew(signal), { renew }).openRanges?.(signal, options);
  if (!reader) throw new Error('its store serves no ranges');
  if (isSmall) heldBytes += reader.size;
  if (!isSmall || heldBytes <= MAX_HELD_BYTES) return reader;
  const path = join(temp.directory(), 'artifact');
  await writeFile(path, reader.read([{ start: 0, end: reader.size }]));
  return fileReader({ path, size: reader.size });
}

/** A reading whose ranges stop working goes on in the saved file, from where it was. Later ones begin there. */
function withFallback(remote: RangeReader, save: (error: unknown) => Promise<RangeReader>): RangeReader {
  let saved: Promise<RangeReader> | undefined;
  return {
    size: remote.size,
    async *read(ranges, signal) {
      let delivered = 0;
      try {
        for await (const chunk of saved ? [] : remote.read(ranges, signal)) {
          delivered += chunk.length;
          yield chunk;
        }
      } catch (error) {
        if (signal?.aborted || error instanceof FileChanged) throw error;
        saved = save(error);
      }
      if (!saved) return;
      const file = await saved;
      if (file.size !== remote.size) throw fileChanged();
      yield* file.read(rangesAfter(ranges, delivered), signal);
    },
  };
}

/** Without their first `bytes`. */
function rangesAfter(ranges: readonly Range[], bytes: number): Range[] {
  return ranges.map(({ start, end }) => {
    const skipped = Math.min(bytes, end - start);
    bytes -= skipped;
    return { start: start + skipped, end };
  });
}

/** As it is stored: the client would unzip whatever a zip holds, without a limit. */
async function download({ id, name, size, digest }: Artifact, context: ActionContext): Promise<SavedFile> {
  const { inputs, log, temp } = context;
  const directory = temp.directory();
  // Traffic also counts the answers to tries that failed.
  const onTraffic = () => {
    const arrived = longestFile(directory)?.size;
    if (!arrived) return;
    log.throttled(() => `Downloading artifact ${quote(name)}: ${formatBytes(arrived)} of ${formatBytes(size)}`);
  };
  const options = { id, path: directory, skipDecompress: true, expectedHash: digest, findBy: inputs.otherRun };
  const result = await callToolkit(context, 'downloadArtifact', options, { directory, onTraffic });
  if (result.digestMismatch) throw digestMismatch(digest);
  const file = longestFile(directory);
  if (!file) throw new Error('the client wrote no file');
  return file;
}

interface SavedFile {
  path: string;
  size: number;
}

/** The client does not say which file it writes, and a try that was cut may have left a shorter one. */
function longestFile(directory: string): SavedFile | undefined {
  const paths = readdirSync(directory).map((name) => join(directory, name));
  return paths.map((path) => ({ path, size: statSync(path).size })).sort((a, b) => b.size - a.size)[0];
}

/** Unlike a file source's, it holds no descriptor between readings: there may be thousands of artifacts. */
function fileReader({ path, size }: SavedFile): RangeReader {
  return {
    size,
    async *read(ranges, signal) {
      for (const { start, end } of ranges) {
        if (start < end) yield* createReadStream(path, { start, end: end - 1, highWaterMark: 1 << 20, signal });
      }
    },
  };
}
