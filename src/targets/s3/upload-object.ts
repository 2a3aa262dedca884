import { LimitCounter } from '../../check/limits.ts';
import { PathTree } from '../../check/path-tree.ts';
import { secure } from '../../check/security.ts';
import { type Entry, fileEntry } from '../../entry/entry.ts';
import { baseOf } from '../../entry/paths.ts';
import type { Settings } from '../../options/options.ts';
import type { TargetOptions } from '../target.ts';
import { s3Target } from './target.ts';

/** Makes one object, whole or not at all, at an `s3://` location. Of the settings it takes the encryption and the tags. */
export async function uploadObject(
  location: string,
  content: Pick<Entry, 'size' | 'body'>,
  settings: Settings,
  options: Pick<TargetOptions, 'signal' | 'metadata'>,
): Promise<void> {
  const name = baseOf(location);
  const plain = {
    overwrite: 'always',
    prune: false,
    storageClass: undefined,
    cacheControl: undefined,
    headers: undefined,
  } as const;
  const target = s3Target(location.slice(0, -name.length), { ...settings, ...plain }, options);
  try {
    const entry = secure({ ...fileEntry(name), ...content }, target.platform);
    target.checkEntry(entry);
    await target.file(entry, false);
    await target.commit(new PathTree(new LimitCounter(settings)), () => {});
  } catch (error) {
    await target.discard();
    throw error;
  }
}
