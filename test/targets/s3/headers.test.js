import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { failure, file, MIB, manyFiles, symlink, useS3 } from '../../s3/harness.js';
import { noise } from '../../support/random.js';

const s3 = useS3();
const sentTo = (operation, key) => s3.sent(operation).find(({ path }) => path.endsWith(`/out/${key}`)).headers;

test('files, multipart uploads and copies get every header, by their own final path', async () => {
  const set = {
    'content-type': 'text/plain; charset=utf-8',
    'content-encoding': 'br',
    'content-disposition': 'attachment; filename="a => b: c"',
    'content-language': 'fr',
    'cache-control': 'no-cache',
    'x-amz-meta-build': '17',
  };
  const headers = Object.entries(set).map(([name, value]) => `new/*.br => ${name.toUpperCase()}: ${value}`);
  const files = ['first.br', 'plain', 'small.br'].map((name) => file(`old/${name}`));
  const links = [symlink('old/copy.br', 'plain'), symlink('old/plain-copy', 'small.br')];
  const entries = [...files, file('old/large.br', noise(9 * MIB)), ...links];
  await s3.unpack(entries, { headers, rename: 'old => new', concurrency: 1 });

  expect(sentTo('Put', 'new/first.br')).toMatchObject(set);
  expect(sentTo('Put', 'new/small.br')).toMatchObject(set);
  expect(sentTo('Create', 'new/large.br')).toMatchObject(set);
  expect(sentTo('Copy', 'new/copy.br')).toMatchObject(set);
  for (const sent of [sentTo('Put', 'new/plain'), sentTo('Copy', 'new/plain-copy')]) {
    expect(Object.keys(set).filter((name) => name in sent)).toEqual(['content-type']);
    expect(sent['content-type']).toBe('application/octet-stream');
  }
  expect(await s3.head('out/new/small.br')).toMatchObject({ ContentEncoding: 'br', Metadata: { build: '17' } });
});

test('the later rule wins, and any rule wins over cache-control', async () => {
  const headers = 'assets => Cache-Control: immutable\r\n*.html => cache-control: no-cache\r\n';
  const names = ['assets/a.js', 'assets/b.html', 'c'];
  await s3.unpack(
    names.map((name) => file(name)),
    { headers, cacheControl: 'max-age=60', concurrency: 1 },
  );
  expect(names.map((name) => sentTo('Put', name)['cache-control'])).toEqual(['immutable', 'no-cache', 'max-age=60']);
});

test.each([
  ['*.js', ['a.js', 'lib/b.js', 'highlight.js/c.js'], ['highlight.js/a.css']],
  ['*.{js,br}', ['b.br', 'a.br/b.js'], ['a.br/index.html']],
  ['{*.js,*.br}', ['a.br'], ['b.br/index.html']],
  ['**/*.js', ['a.js', 'lib/b.js'], ['lib/highlight.js/a.css']],
  ['/*.js', ['a.js'], ['lib/b.js', 'highlight.js/a.css']],
  ['lib/*.js*', ['lib/a.json'], ['a.js', 'lib/highlight.js/a.css']],
  ['*.js/', ['highlight.js/a.css'], ['a.css']],
  ['*.js/**', ['highlight.js/a.css'], ['a.css']],
  ['.well-known', ['.well-known/a'], ['a']],
  ['assets/**', ['assets/a/b.js'], ['b.js']],
  ['assets/*', ['assets/a/b.js'], ['b.js']],
  ['v1.*', ['v1.2/a.js'], ['v2.0/a.js']],
])('a rule for %s reaches %j and not %j', async (glob, reached, others) => {
  const names = [...reached, ...others];
  await s3.unpack(
    names.map((name) => file(name)),
    { headers: `${glob} => Content-Language: fr` },
  );
  expect(names.filter((name) => sentTo('Put', name)['content-language'])).toEqual(reached);
});

test('an encoded file has the type of its content, unless a rule gives one', async () => {
  const headers = [
    '*.br => Content-Encoding: br',
    'a.* => Content-Encoding: gzip',
    'c.* => Content-Type: text/x-c',
    'd.* => Content-Encoding: identity',
  ];
  const types = {
    'i.svg.br': 'image/svg+xml',
    'w.wasm.br': 'application/wasm',
    'a.json.GZ': 'application/json',
    'a.css': 'text/css',
    'b.json.gz': 'application/gzip',
    'c.json.br': 'text/x-c',
    'd.json.gz': 'application/gzip',
  };
  await s3.unpack(
    Object.keys(types).map((name) => file(name)),
    { headers },
  );
  expect(Object.keys(types).map((name) => sentTo('Put', name)['content-type'])).toEqual(Object.values(types));
});

test("the manual's recipe for a web site does what it says", async () => {
  const page = readFileSync(new URL('../../../docs/s3.md', import.meta.url), 'utf8');
  const headers = [...page.matchAll(/--headers '(.*)'/g)].map(([, rule]) => rule);
  const expected = {
    'a/index.html': ['text/html; charset=utf-8', undefined, 'max-age=60'],
    'assets/app.js.br': ['text/javascript; charset=utf-8', 'br', 'max-age=31536000, immutable'],
    'old.htm.br': ['text/html; charset=utf-8', 'br', 'max-age=60'],
    'm.mjs.br': ['text/javascript; charset=utf-8', 'br', undefined],
    'd.json.br': ['application/json', 'br', undefined],
    'highlight.js/a.png': ['image/png', undefined, undefined],
    'a/assets/logo.svgz': ['image/svg+xml', 'gzip', undefined],
  };
  await s3.unpack(
    Object.keys(expected).map((name) => file(name)),
    { headers },
  );
  for (const [name, values] of Object.entries(expected)) {
    const sent = sentTo('Put', name);
    expect([sent['content-type'], sent['content-encoding'], sent['cache-control']]).toEqual(values);
  }
});

test('the manifest is encrypted like the files, and no rule reaches it', async () => {
  const key = 'x-amz-server-side-encryption-aws-kms-key-id';
  // Answered here, since neither store has KMS.
  s3.proxy.fault = ({ headers, query }) => {
    if (!('uploadId' in query) && headers[key] !== 'alias/a') return { status: 403, code: 'AccessDenied' };
    return { status: 200, body: '<Result><UploadId>1</UploadId></Result>' };
  };
  const options = { kmsKeyId: 'alias/a', manifest: s3.url('out/m.jsonl'), headers: '* => Content-Encoding: gzip' };
  await s3.unpack(manyFiles(2), options);
  expect(sentTo('Put', 'm.jsonl')[key]).toBe('alias/a');
  expect(sentTo('Put', 'm.jsonl')).not.toHaveProperty('content-encoding');
});

test.each([
  ['* => Cache-Control: a\r\nSet-Cookie: b', /line break/],
  ['* => Cache-Control: a\u2028b', /one line of ASCII/],
  ['* => Content-Disposition: attachment; filename=é', /Percent-encode/],
  ['* => Cache-Control:', /no value/],
  ['Cache-Control: a', /glob => Name: value/],
  ['"*.html" => Cache-Control: a', /quotes/],
  ['* => Cache-Contrl: a', /Did you mean cache-control/],
  ['* => x-amz-acl: public-read', /cannot be set/],
  ['* => x-amz-meta-a b: c', /cannot be set/],
  ['* => X-Amz-Meta-File-Mtime: 0', /set by safe-untar/],
  ['* => x-amz-meta-untar-output: 0', /set by safe-untar/],
])('refuses %j', async (headers, message) => {
  const error = await failure(s3.unpack(manyFiles(1), { headers }));
  expect(error).toMatchObject({ code: 'invalid-option', message: expect.stringMatching(message) });
});

test('too much metadata for one file refuses the archive before any upload', async () => {
  const headers = [`* => x-amz-meta-a: ${'a'.repeat(1000)}`, `f2 => x-amz-meta-b: ${'b'.repeat(1000)}`];
  expect(await failure(s3.unpack(manyFiles(3), { headers }))).toMatchObject({ code: 'limit-exceeded', path: 'f2' });
  expect(s3.proxy.requests).toEqual([]);
});
