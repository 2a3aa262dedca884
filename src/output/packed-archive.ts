// Where a new archive and its index go. The index is ready before the archive appears, and appears just after it.
import { lstatSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import type { Writable } from 'node:stream';
import { fillTemplate } from '../options/template.ts';
import { ifPossible, invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import { fileKind } from '../sources/file.ts';
import type { Chunks } from '../stream/chunks.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { LocalFile, removeAbandoned } from './local-file.ts';
import { checkNotNested, type NamedOutput, openFile, writing } from './open.ts';
import type { Content, OutputContext, OutputFile } from './output-file.ts';
import { StreamFile } from './stream-file.ts';

interface PackedArchive extends Pick<OutputFile, 'isAt'> {
  /** Takes all the chunks. If they fail, files and objects stay as they were. */
  write(chunks: Chunks): Promise<void>;
}

/** `indexing` gives the chunks as they are, and returns their index. */
export function openPackedArchive(
  destination: string | Writable,
  context: OutputContext,
  indexing: (chunks: Chunks) => AsyncGenerator<Buffer, Content>,
): PackedArchive {
  const location = typeof destination === 'string' ? destination : '-';
  const archive = openArchive(destination, context);
  const index = openIndex({ kind: 'archive', location, file: archive }, context);
  const files = index ? [archive, index.file] : [archive];

  async function* indexed(chunks: Chunks, index: NamedOutput): Chunks {
    const content = yield* indexing(chunks);
    await writing(index, () => index.file.append(content));
  }
  return {
    isAt: (path, stats) => files.some((file) => file.isAt(path, stats)),
    async write(chunks) {
      // Fails for a symlink that the system would not follow, such as another user's in /tmp.
      if (archive instanceof LocalFile) statSync(location, { throwIfNoEntry: false });
      await archive.checkWritable();
      if (index) await writing(index, () => index.file.checkWritable());
      removeAbandoned(files);
      try {
        await archive.append({ bytes: () => (index ? indexed(chunks, index) : chunks) });
        await archive.finish();
      } catch (error) {
        for (const file of files.toReversed()) await file.undo();
        throw error;
      }
      if (index) await writing(index, () => index.file.finish(), 'wrote the archive, but not');
    },
  };
}

/** As tar does, this writes through a symlink at the archive's name. */
function openArchive(destination: string | Writable, context: OutputContext): OutputFile {
  if (typeof destination !== 'string') return new StreamFile(destination, context.signal);
  const file = openFile('archive', destination, context);
  if (!(file instanceof LocalFile) || !ifPossible(() => lstatSync(file.path))?.isSymbolicLink()) return file;
  return fileKind(file.path) === 'other'
    ? new StreamFile(file.path, context.signal)
    : new LocalFile(realPath(file.path));
}

function openIndex(archive: NamedOutput, context: OutputContext): NamedOutput | undefined {
  const { writeIndex } = context.settings;
  if (!writeIndex) return undefined;
  const location = fillTemplate(writeIndex, {
    fileName: archive.location === '-' ? 'stream' : basename(archive.location),
  });
  const file = openFile('index', location, context);
  if (
    location === archive.location ||
    (file instanceof LocalFile && realPath(file.path) === realPath(archive.location))
  )
    throw invalidOption(`write-index ${quote(location)} is the archive itself`);
  const index = { kind: 'index', location, file };
  checkNotNested([archive, index]);
  return index;
}
