import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { noise } from '../../support/random.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Files by name. Short content is shown as text, and the rest as its digest. */
export function treeOf(files) {
  const show = (content) =>
    content.length < 40 ? String(content) : createHash('sha256').update(content).digest('hex');
  return Object.fromEntries(Object.entries(files).map(([name, content]) => [name, show(content)]));
}

/** A plain tar of `[name, content or header]` pairs, in which a name may come again. */
export function tarOf(entries) {
  const tar = pack();
  for (const [index, [name, value]] of entries.entries()) {
    const header = { name, mtime: new Date(1e12 + index * 1000) };
    if (value.type) tar.entry({ ...header, ...value });
    else tar.entry(header, value);
  }
  tar.finalize();
  return buffer(tar);
}

export const hardLink = (linkname) => ({ type: 'link', linkname });
export const symlink = (linkname) => ({ type: 'symlink', linkname });

/** A gzipped tar of files by name. */
export async function tarball(files) {
  return gzipSync(await tarOf(Object.entries(files)), { level: 1 });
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
