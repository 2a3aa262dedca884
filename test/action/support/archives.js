import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';
import { symlink, tgz } from '../../support/tarball.js';

export function zip(files, options) {
  const archive = new ZipFile();
  for (const [name, content] of Object.entries(files)) archive.addBuffer(Buffer.from(content), name, options);
  archive.end();
  return buffer(archive.outputStream);
}

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export const BUILD = await tgz({
  'app/': { type: 'directory' },
  'app/README.md': 'read me',
  'app/bin/run': { content: '#!/bin/sh\n', mode: 0o755 },
  'app/run': symlink('bin/run'),
});
export const BUILD_FILES = ['app/README.md', 'app/bin/run', 'app/run'];
