import { expect, test } from 'vitest';
import { parseOptions } from '../../src/options/options.ts';
import { destinationOf } from '../../src/options/template.ts';

const DIGEST = 'ab'.repeat(32);

test.each([
  ['maxSize', '10GB', 1e10],
  ['maxSize', ' 10 gib ', 10 * 2 ** 30],
  ['maxSize', '1.5M', 1.5 * 2 ** 20],
  ['maxSize', '1,000 kB', 1e6],
  ['maxSize', '512 bytes', 512],
  ['maxSize', 0, 0],
  ['maxEntries', '2,000,000', 2e6],
  ['maxEntries', '1_000', 1000],
  ['maxRatio', '2.5', 2.5],
  ['links', '\ufeffCOPY\r\n', 'copy'],
  ['links', ' ', 'keep'],
  ['links', null, 'keep'],
  ['dryRun', 'Yes', true],
  ['verifyFirst', 'FALSE', false],
  ['sha256', `SHA256:${DIGEST.toUpperCase()}`, DIGEST],
  ['sha256', `${DIGEST}  site.tgz\n`, DIGEST],
  ['nameEncoding', 'CP932', 'shift_jis'],
  ['storageClass', 'standard-ia', 'STANDARD_IA'],
  ['tags', 'team = web\r\nurl=a=b', { team: 'web', url: 'a=b' }],
  ['tags', { build: 7 }, { build: '7' }],
])('%s takes %j', (name, typed, value) => {
  expect(parseOptions({ destination: 's3://b/p', [name]: typed })[name]).toEqual(value);
});

test.each([
  [{ stripComponent: 1 }, 'Did you mean stripComponents?'],
  [{ 'strip-components': 1 }, 'Did you mean stripComponents?'],
  [{ dest: 'out' }, 'Did you mean destination?'],
  [{ constructor: 1 }, 'unknown option'],
  [{ stripComponents: -1 }, 'whole number'],
  [{ stripComponents: '1.5' }, 'whole number'],
  [{ concurrency: 0 }, '1 or more'],
  [{ maxSize: '1,5 GB' }, 'a size'],
  [{ maxSize: '10 apples' }, 'a size'],
  [{ overwrite: 'alway' }, 'Did you mean always?'],
  [{ dryRun: 'maybe' }, 'true or false'],
  [{ sha256: 'abc' }, '64'],
  [{ nameEncoding: 'utf-16' }, 'encoding'],
  [{ include: '!*.map' }, 'not negated'],
  [{ include: [1] }, 'text'],
  [{ rename: 'a -> b' }, 'neither'],
  [{ rename: 's/(/x/' }, 'Invalid regular expression'],
  [{ rename: 's/a/b/x' }, 'flag'],
  [{ rename: 's/\\(a\\)/\\1/' }, 'no group 1'],
  [{ rename: 's/a/&-1/' }, 'bare &'],
  [{ destination: 's3://bucket/', prune: true }, 'whole bucket'],
  [{ topDirectory: 'a/b' }, 'one directory'],
  [{ destination: 'a\nb' }, 'single line'],
  [{ destination: ['a'] }, 'single value'],
  [{ destination: 'out/{nmae}' }, 'Did you mean {name}?'],
  [{ destination: 's3:/bucket' }, 's3://bucket'],
  [{ destination: 'gs://bucket' }, 's3://bucket'],
  [{ destination: 's3://b', tags: 'a=1,b=2' }, 'one tag a line'],
  [{ destination: 's3://b', cacheControl: 'é' }, 'ASCII'],
  [{ tags: 'a=1' }, 's3://'],
])('%j is refused with advice', (given, words) => {
  expect(() => parseOptions(given)).toThrow(
    expect.objectContaining({ code: 'invalid-option', message: expect.stringContaining(words) }),
  );
});

test.each([
  ['s3://{bucket}/x/{dir}/{name}', 'in/site-1.2.tar.gz', 's3://b/x/in/site-1.2/'],
  ['s3://{bucket}/x/{dir}/{name}/', 'site.TGZ', 's3://b/x/site/'],
  ['s3://out/{key}', '$&/{name}.tar', 's3://out/$&/{name}.tar/'],
  ['{dir}/{name}', '/etc/a.tar.zst', 'etc/a'],
])('%s for the key %s is %s', (template, key, destination) => {
  expect(destinationOf(template, { fileName: key.split('/').at(-1), object: { bucket: 'b', key } })).toBe(destination);
});
