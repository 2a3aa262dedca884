import { createHash } from 'node:crypto';
import { noise } from '../../support/random.js';
import { entryOf, tarball } from '../../support/tarball.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Files by name. Short content is shown as text, and the rest as its digest. */
export function treeOf(files) {
  const show = (content) =>
    content.length < 40 ? String(content) : createHash('sha256').update(content).digest('hex');
  return Object.fromEntries(Object.entries(files).map(([name, content]) => [name, show(content)]));
}

/** A plain tar of `[name, content or header]` pairs, in which a name may come again. Each has a time of its own. */
export function tarOf(pairs) {
  return tarball(pairs.map((pair, index) => ({ mtime: new Date(1e12 + index * 1000), ...entryOf(pair) })));
}

export function manyFiles(count, text = 'file') {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`f/${index}`, `${text} ${index}`]));
}

export function noiseFiles(count, length) {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`f/${index}`, noise(length, index)]));
}

/** Content that compresses to little, yet differs from part to part. */
export function largeContent(mebibytes) {
  return Buffer.concat(Array.from({ length: mebibytes }, (_, index) => Buffer.alloc(MIB, `${index},`)));
}
