import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';

function* walk(root, except, prefix = '') {
  for (const name of existsSync(root) ? readdirSync(join(root, prefix)).sort() : []) {
    const path = prefix + name;
    if (path === except) continue;
    const stats = lstatSync(join(root, path), { bigint: true });
    yield [path, stats, join(root, path)];
    if (stats.isDirectory()) yield* walk(root, except, `${path}/`);
  }
}

/** Each file's text, `-> target` for each symlink, and `/` for each empty directory. */
export function contents(root) {
  const found = [...walk(root)].flatMap(([path, stats, full]) => {
    if (stats.isSymbolicLink()) return [[path, `-> ${readlinkSync(full)}`]];
    if (stats.isDirectory()) return readdirSync(full).length === 0 ? [[path, '/']] : [];
    return [[path, readFileSync(full, 'utf8')]];
  });
  return Object.fromEntries(found);
}

/** The reverse of `contents`. */
export function plant(root, tree) {
  for (const [path, value] of Object.entries(tree)) {
    const full = join(root, path);
    mkdirSync(value === '/' ? full : dirname(full), { recursive: true });
    if (typeof value === 'string' && value.startsWith('-> ')) symlinkSync(value.slice(3), full);
    else if (value !== '/') writeFileSync(full, value);
  }
}

/** All that two extractions should agree on: content, modes, times to the millisecond, and both kinds of link. */
export function snapshot(root, except) {
  const firstNames = new Map();
  const described = [...walk(root, except)].map(([path, stats, full]) => {
    if (!firstNames.has(stats.ino)) firstNames.set(stats.ino, path);
    const facts = [stats.mode.toString(8), stats.mtimeMs, `is ${firstNames.get(stats.ino)}`];
    if (stats.isSymbolicLink()) facts.push(readlinkSync(full));
    if (stats.isFile()) facts.push(createHash('sha1').update(readFileSync(full)).digest('hex'));
    return [path, facts.join(' ')];
  });
  return Object.fromEntries(described);
}

/** Removes a tree that may hold read-only directories. */
export function removeTree(root) {
  try {
    rmSync(root, { recursive: true, force: true });
  } catch {
    for (const [, stats, full] of walk(root)) if (stats.isDirectory()) chmodSync(full, 0o700);
    rmSync(root, { recursive: true, force: true });
  }
}

export function gnuTar(args, options = {}) {
  return execFileSync('tar', args, { maxBuffer: 2 ** 30, stdio: 'pipe', ...options });
}

/** The snapshot of what GNU tar makes of an archive (a path or a plain tar's bytes), as it would for a plain user. */
export function gnuSnapshot(archive, into, args = []) {
  mkdirSync(into, { recursive: true });
  const [name, input] = typeof archive === 'string' ? [archive] : ['-', archive];
  gnuTar(['-xf', name, '-C', into, '--no-same-permissions', '--no-same-owner', '--delay-directory-restore', ...args], {
    input,
  });
  return snapshot(into);
}
