import { statSync } from 'node:fs';
import { foldName, HOST_PLATFORM } from '../check/platform-names.ts';
import { isS3, parseS3 } from '../options/location.ts';
import { ifPossible, invalidOption } from '../report/errors.ts';
import { systemError } from '../report/system-error.ts';
import { quote } from '../report/text.ts';
import { ancestorsOf, LocalFile } from './local-file.ts';
import type { OutputContext, OutputFile } from './output-file.ts';
import { S3File } from './s3-file.ts';
import { isStreamName, StreamFile } from './stream-file.ts';

/** An output file, with the words that messages have for it. */
export interface NamedOutput {
  kind: string;
  location: string;
  file: OutputFile;
}

export function openFile(kind: string, location: string, context: OutputContext): OutputFile {
  if (location.endsWith('/') || (isS3(location) && !parseS3(location).key))
    throw invalidOption(`the ${kind} needs a file name`);
  if (isS3(location)) return new S3File(location, context);
  return isStreamName(location) ? new StreamFile(location, context.signal) : new LocalFile(location);
}

/** Throws `invalid-option` if one local file would have to be a directory above another. */
export function checkNotNested(outputs: NamedOutput[]): void {
  const key = (place: string) => (HOST_PLATFORM === 'linux' ? place : foldName(place));
  const local = outputs.flatMap(({ file, ...names }) =>
    file instanceof LocalFile ? { ...names, place: file.path } : [],
  );
  const byPlace = new Map(local.map((output) => [key(output.place), output]));
  for (const { kind, location, place } of local) {
    for (const directory of ancestorsOf(place)) {
      const outer = byPlace.get(key(directory));
      // An existing directory is refused by `checkWritable`.
      if (!outer || ifPossible(() => statSync(directory).isDirectory())) continue;
      const problem = `the ${kind} ${quote(location)} would lie under the ${outer.kind} ${quote(outer.location)}`;
      throw invalidOption(`${problem}, which is a file. Give one of them another place`);
    }
  }
}

/** Does some work on an output file, and names that file in an error. */
export async function writing(output: NamedOutput, work: () => void | Promise<void>, failure = 'cannot write') {
  try {
    await work();
  } catch (error) {
    throw systemError(error, 'destination-failed', `${failure} the ${output.kind} ${quote(output.location)}`);
  }
}
