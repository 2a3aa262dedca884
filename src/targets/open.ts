import { isS3, type S3Address } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { DiskTarget } from './disk/target.ts';
import type { Target } from './target.ts';

/** The target for one archive. It keeps clear of the run's own objects (`protectedObjects`) and manifest file (`reserved`). */
export async function openTarget(
  destination: string,
  settings: Settings,
  context: { signal: AbortSignal; protectedObjects: S3Address[]; reserved?: string | undefined },
): Promise<Target> {
  if (!isS3(destination)) return DiskTarget.open(destination, settings, context);
  const { s3Target } = await import('./s3/target.ts');
  return s3Target(destination, settings, context);
}
