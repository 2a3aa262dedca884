import { createReadStream, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../report/errors.ts';
import { formatBytes, quote } from '../../report/text.ts';
import type { RangeReader } from '../../sources/source.ts';
import { urlSource } from '../../sources/url.ts';
import type { ActionContext } from '../context.ts';
import type { Artifact } from '../toolkit/artifact-calls.ts';
import { callToolkit } from '../toolkit.ts';
import { ArtifactContent, digestMismatch } from './content.ts';
import { signedAddress } from './signed-address.ts';

/** The first request takes this much of the end: the directory of a zip, or all of a small artifact. */
const TAIL_BYTES = 128 * 1024;

/** Reads an artifact where it lies, or if that cannot be done, has the toolkit's client download it. */
export async function openArtifact(artifact: Artifact, context: ActionContext): Promise<ArtifactContent> {
  const { name, size, digest } = artifact;
  context.log.info(`Downloading artifact ${quote(name)} (${formatBytes(size)})`);
  try {
    return new ArtifactContent(await openRemote(artifact, context), digest || undefined);
  } catch (error) {
    if (context.signal.aborted) throw error;
    context.log.info(`Saving artifact ${quote(name)} first, as it cannot be read in place: ${messageOf(error)}`);
    return new ArtifactContent(fileReader(await download(artifact, context)));
  }
}

async function openRemote({ id, size }: Artifact, { inputs, signal }: ActionContext): Promise<RangeReader> {
  const renew = (until: AbortSignal) => signedAddress(id, inputs.otherRun, until);
  const start = Math.max(0, size - TAIL_BYTES);
  const options = { connections: inputs.settings.connections, first: { start, end: start + TAIL_BYTES } };
  const reader = await urlSource(await renew(signal), { renew }).openRanges?.(signal, options);
  if (!reader) throw new Error('its store serves no ranges');
  return reader;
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
