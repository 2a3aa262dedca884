import { existsSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { ifPossible } from '../../report/errors.ts';

// Ends a cycle of links. Each hop may branch, so this is lower than the system's limit.
const MAX_HOPS = 8;

/** Where the system finds a path, which need not exist yet. Unlike `resolve`, it follows a symlink before a `..`. */
export function realPath(path: string, hops = 0): string {
  try {
    return realpathSync.native(path);
  } catch {
    const parent = dirname(path);
    if (parent === path) return resolve(path);
    const joined = join(realPath(parent, hops), basename(path));
    // A link may lead to something that the run has yet to make.
    const target = hops < MAX_HOPS ? ifPossible(() => readlinkSync(joined)) : undefined;
    if (target) return realPath(isAbsolute(target) ? target : dirname(joined) + sep + target, hops + 1);
    // A `..` after a missing directory can lead back to something that exists.
    return existsSync(joined) && joined !== path ? realPath(joined) : joined;
  }
}
