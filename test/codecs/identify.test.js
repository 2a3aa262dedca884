import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { identify } from '../../src/codecs/identify.ts';
import { hasTarballEnding, withoutEndings } from '../../src/options/location.ts';
import { noise } from '../support/random.js';

const tar = Buffer.alloc(512);
const brotli = brotliCompressSync(noise(600)).subarray(0, 512);

function kind(head, name, outer = []) {
  try {
    return identify(Buffer.from(head), name, outer);
  } catch ({ code, message }) {
    return `${code}: ${message}`;
  }
}

test.each([
  [brotli, 'a.tar.br', /^brotli$/],
  [brotli, 'A.TBR', /^brotli$/],
  [brotli, 'a.br', /^brotli$/],
  [tar, 'a.tar.br', /^tar$/],
  [gzipSync(tar), 'a.tar.br', /^gzip$/],
  ['<html>', 'a.tar.br', /^not-an-archive.*HTML/],
  [brotli, 'a.tar', /^not-an-archive.*ends in \.br/],
  [noise(512), 'example.com.br.tgz', /^not-an-archive/],
  [Buffer.from('04224d18', 'hex'), 'a.tgz', /^unsupported.*: lz4 -dc a\.tgz \| safe-untar -$/],
  [Buffer.from('04224d18', 'hex'), '$(reboot).tar.lz4', /lz4 -dc FILE \|/],
  [noise(512), 'a.tar.lzma', /^unsupported.*--format=lzma a\.tar\.lzma/],
  ['PK\x03\x04', 'a.tar.zip', /^unsupported.*unzip -p/],
  ['PK\x03\x04', 'a.zip', /^not-an-archive.*zip file.*unzip/],
  ['<html>', 'a.tar.lz4', /^not-an-archive.*HTML/],
])('bytes decide, and the name only where they cannot (%#)', (head, name, expected) => {
  expect(kind(head, name)).toMatch(expected);
});

test('the pipe for an inner layer undoes the outer one first', () => {
  expect(kind('LZIP', 'a.tar.lz.gz', ['gzip'])).toContain('gzip -dc a.tar.lz.gz | lzip -dc | safe-untar -');
});

test.each(['a.tar', 'a.tar.lz4', 'a.tlz', 'a.tar.Z', 'a.tar.lzma', 'a.tbr', 'A.TAR.BR', 'a.tgz.gz', 'a.tar.zip'])(
  '%s says tarball',
  (name) => expect(hasTarballEnding(name)).toBe(true),
);

test.each(['a.tar.gz.sha256', 'a.tar.sig', 'a.tar.xz.asc', 'a.tar.json', 'a.gz', 'a.js.br', 'star', 'America.tz'])(
  '%s does not',
  (name) => expect(hasTarballEnding(name)).toBe(false),
);

test.each([
  ['site.v1.TAR.gz.gz', 'site.v1'],
  ['site.gz', 'site'],
  ['.tar.gz', '.tar.gz'],
  ['tar.gz', 'tar'],
  ['site.tar.br', 'site'],
  ['site.tbr', 'site'],
  ['example.com.br.tgz', 'example.com.br'],
  ['site.tar.bzip2', 'site.tar.bzip2'],
  ['site.tzstd', 'site.tzstd'],
])('{name} of %s is %s', (fileName, name) => {
  expect(withoutEndings(fileName)).toBe(name);
});
