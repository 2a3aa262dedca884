import { ArchiveBody, drain } from '../entry/body.ts';
import type { Target } from './target.ts';

/** A target that asks `real` every question and writes nothing. */
export function dryRun(real: Target): Target {
  const nothing = () => {};
  return {
    platform: real.platform,
    atomic: true,
    get pruned() {
      return real.pruned;
    },
    keepsLinks: (type) => real.keepsLinks(type),
    checkEntry: (entry) => real.checkEntry(entry),
    exists: (path) => real.exists(path),
    checkTree: (tree) => real.checkTree(tree),
    directory: nothing,
    // The tar reader verifies its own bodies even when they are skipped. Any other shows its faults only when read.
    file: ({ body }) => (body instanceof ArchiveBody ? undefined : drain(body)),
    copy: nothing,
    hardLink: nothing,
    symlink: nothing,
    remove: nothing,
    commit: async (tree) => real.checkTree(tree),
    discard: async () => undefined,
  };
}
