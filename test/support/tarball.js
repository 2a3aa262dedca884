// Ordinary archives, written by tar-stream. raw-tar.js builds the ones that no tool would write.
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';

export const MTIME = new Date('2024-05-06T07:08:09Z');

/** `entries` is a list of tar-stream headers, each file's with its `content`, or an object for `entryOf`. */
export async function tarball(entries, { gzip = false } = {}) {
  const archive = pack();
  for (const { content = '', ...header } of Array.isArray(entries) ? entries : Object.entries(entries).map(entryOf)) {
    archive.entry({ mtime: MTIME, ...header }, content);
  }
  archive.finalize();
  const bytes = await buffer(archive);
  return gzip ? gzipSync(bytes, { level: 1 }) : bytes;
}

export const tgz = (entries) => tarball(entries, { gzip: true });

/** `value` is a file's content, or the rest of a header. */
export function entryOf([name, value]) {
  return typeof value === 'string' || Buffer.isBuffer(value) ? { name, content: value } : { name, ...value };
}

export const hardLink = (linkname) => ({ type: 'link', linkname });
export const symlink = (linkname) => ({ type: 'symlink', linkname });
