import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { ZipFile } from 'yazl';

/** Each value is a file's content, or a tar-stream header with an optional `body`. */
export async function tar(entries) {
  const archive = pack();
  for (const [name, value] of Object.entries(entries)) {
    const { body = '', ...header } = typeof value === 'string' || Buffer.isBuffer(value) ? { body: value } : value;
    archive.entry({ name, mtime: new Date(1_700_000_000_000), ...header }, body);
  }
  archive.finalize();
  return buffer(archive);
}

export async function tgz(entries) {
  return gzipSync(await tar(entries));
}

export function zip(files, options) {
  const archive = new ZipFile();
  for (const [name, content] of Object.entries(files)) archive.addBuffer(Buffer.from(content), name, options);
  archive.end();
  return buffer(archive.outputStream);
}

export const symlink = (linkname) => ({ type: 'symlink', linkname });
export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
/** Bytes that do not compress, the same in every run. */
export const noise = (outputLength) => createHash('shake128', { outputLength }).digest();

export const BUILD = await tgz({
  'app/': { type: 'directory' },
  'app/README.md': 'read me',
  'app/bin/run': { body: '#!/bin/sh\n', mode: 0o755 },
  'app/run': symlink('bin/run'),
});
export const BUILD_FILES = ['app/README.md', 'app/bin/run', 'app/run'];
