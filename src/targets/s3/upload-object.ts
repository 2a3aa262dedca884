import { randomUUID } from 'node:crypto';
import { type Entry, fileEntry } from '../../entry/entry.ts';
import { baseOf } from '../../entry/paths.ts';
import type { Settings } from '../../options/options.ts';
import { withCode } from '../../report/errors.ts';
import { factsOf } from '../planned-write.ts';
import type { TargetOptions } from '../target.ts';
import { PlainGuard } from './guard.ts';
import { Prefix } from './prefix.ts';
import { S3Writer } from './writer.ts';

/** These settings are about an archive's files, and not about the run's own objects. */
const NOT_AN_ENTRY = {
  overwrite: 'always',
  prune: false,
  storageClass: undefined,
  cacheControl: undefined,
  headers: undefined,
} as const;

/** Makes one object, whole or not at all, at an `s3://` location. */
export async function uploadObject(
  location: string,
  { size, body }: Pick<Entry, 'size' | 'body'>,
  settings: Settings,
  { signal, metadata }: Pick<TargetOptions, 'signal' | 'metadata'>,
): Promise<void> {
  const file = { ...factsOf(fileEntry(baseOf(location))), size };
  const prefix = new Prefix(location.slice(0, -file.path.length), { ...settings, ...NOT_AN_ENTRY }, { signal });
  const writer = new S3Writer(prefix, { guard: new PlainGuard(prefix, randomUUID()), metadata });
  try {
    prefix.checkEntry(file);
    await prefix.client.unlessStopped(writer.apply({ ...file, phase: 'stream', number: 0, replaces: false }, body));
    await writer.finish();
    prefix.client.close();
  } catch (error) {
    await writer.halt(withCode(error, 'destination-failed', 'cannot write to S3'));
    await writer.abortUploads();
    throw error;
  }
}
