import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

/** Where the system finds a path, which need not exist yet. Unlike `resolve`, it follows a symlink before a `..`. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    const parent = dirname(path);
    if (parent === path) return resolve(path);
    const joined = join(realPath(parent), basename(path));
    // A `..` after a missing directory can lead back to something that exists.
    return existsSync(joined) && joined !== path ? realPath(joined) : joined;
  }
}
