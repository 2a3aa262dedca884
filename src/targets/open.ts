import { isS3 } from '../options/location.ts';
import type { Settings } from '../options/options.ts';
import { DiskTarget } from './disk/target.ts';
import type { Budget } from './s3/index.ts';
import type { Target, TargetOptions } from './target.ts';

export type OpenTarget = (destination: string, options: TargetOptions) => Target | Promise<Target>;

/** Opens the target for each archive of a run. Those on S3 share a budget, and so what S3 has shown of its limit. */
export function targetOpener(settings: Settings): OpenTarget {
  let budget: Budget | undefined;
  return async (destination, options) => {
    if (!isS3(destination)) return DiskTarget.open(destination, settings, options);
    const { budgetFor, s3Target } = await import('./s3/index.ts');
    budget ??= budgetFor(settings);
    return s3Target(destination, settings, { ...options, budget });
  };
}
