// Names inside an archive, as text. Nothing here depends on the system that it runs on.

// A slash, the two backslashes of a UNC name, or a drive. One backslash begins ordinary names, such as systemd's.
const ROOT = /^(?:\/|\\\\|[a-z]:[\\/])+/i;
// `\\?\` and `\\.\` stand in front of a drive.
const DEVICE_PREFIX = /^\\\\[?.]\\/;
const UNTIDY = /(?:^|\/)\.{0,2}(?:\/|$)/;

export function isAbsolute(path: string): boolean {
  return ROOT.test(path);
}

/** Drops `.`, empty components and `a/..`. The `..` of a name that climbs out stay at its front. */
export function normalise(path: string): string {
  // Most names need no more than this: tar begins them with `./`, and ends a directory's with a slash.
  // It saves small files 3% of their time.
  const trimmed = path.slice(path.startsWith('./') ? 2 : 0, path.endsWith('/') ? -1 : path.length);
  if (!UNTIDY.test(trimmed)) return trimmed;
  const parts: string[] = [];
  for (const part of path.split('/')) {
    if (part === '..' && parts.length > 0 && parts.at(-1) !== '..') parts.pop();
    else if (part !== '' && part !== '.') parts.push(part);
  }
  return parts.join('/');
}

/** Whether a name is absolute as it stands, or once it is normalised. */
export function hasRoot(name: string): boolean {
  return isAbsolute(name) || isAbsolute(normalise(name));
}

/** Normalises a name and drops every root it has: a second can hide behind the first, or behind `./`. */
export function withoutRoot(path: string): string {
  let rest = isAbsolute(path) ? path : normalise(path);
  while (isAbsolute(rest)) {
    // Only Windows writes a root with a backslash, so the rest of such a name is in its style too.
    const fromWindows = ROOT.exec(rest)?.[0].includes('\\');
    const bare = rest.replace(DEVICE_PREFIX, '').replace(ROOT, '');
    rest = normalise(fromWindows ? bare.replaceAll('\\', '/') : bare);
  }
  return rest;
}

/** Whether a relative name leads out of its root, as POSIX reads it or as Windows does. */
export function climbs(path: string): boolean {
  if (!path.includes('..')) return false;
  const asOnWindows = path.replace(/^[a-z]:/i, '').replaceAll('\\', '/');
  return [path, asOnWindows].some((reading) => /^\.\.(\/|$)/.test(normalise(reading)));
}

/** The parent of a normalised path; empty at the top. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0));
}

export function baseOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function childOf(parent: string, name: string): string {
  return parent === '' ? name : `${parent}/${name}`;
}

/** The target with which a symlink at `path` leads to `to`. Both are normalised. */
export function relativeLink(path: string, to: string): string {
  const from = path.split('/').slice(0, -1);
  const rest = to.split('/').filter(Boolean);
  let shared = 0;
  while (shared < from.length && from[shared] === rest[shared]) shared++;
  return [...from.slice(shared).fill('..'), ...rest.slice(shared)].join('/') || '.';
}
