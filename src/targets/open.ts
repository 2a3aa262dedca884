import { isS3 } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { DiskTarget } from './disk/target.ts';
import type { Target, TargetOptions } from './target.ts';

/** The target for one archive. */
export async function openTarget(destination: string, settings: Settings, options: TargetOptions): Promise<Target> {
  if (!isS3(destination)) return DiskTarget.open(destination, settings, options);
  const { s3Target } = await import('./s3/target.ts');
  return s3Target(destination, settings, options);
}
