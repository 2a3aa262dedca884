import { GetObjectTaggingCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { extract } from '../../../src/index.ts';
import { copyPartSize, uploadPartSize } from '../../../src/targets/s3/multipart.ts';
import {
  failure,
  file,
  hardLink,
  isRealStore,
  MIB,
  manyFiles,
  operationOf,
  shown,
  symlink,
  treeOf,
  useS3,
} from '../../s3/harness.js';
import { noise } from '../../support/random.js';
import { MTIME, tarball } from '../../support/tarball.js';

const s3 = useS3();
const large = noise(9 * MIB);

describe('objects', () => {
  test('have their content, type, mode and time, and directories make none', async () => {
    const files = [file('d/a.HTML'), file('d/run', '#!', { mode: 0o4755 }), file('i.ico', ''), file('v.mp4', large)];
    const report = await s3.unpack([{ name: 'd', type: 'directory' }, ...files]);
    expect(report).toMatchObject({ status: 'extracted', files: 4, directories: 1 });
    expect(await s3.tree()).toEqual(treeOf(files));
    const heads = await Promise.all(files.map(({ name }) => s3.head(`out/${name}`)));
    const types = ['text/html', 'application/octet-stream', 'image/vnd.microsoft.icon', 'video/mp4'];
    expect(heads.map((head) => head.ContentType)).toEqual(types);
    expect(heads.map((head) => head.Metadata)).toEqual(
      ['0644', '0755', '0644', '0644'].map((mode, index) => ({
        'file-permissions': mode,
        'file-mtime': `${+MTIME}`,
        ...(files[index].content === large && { 'untar-write': expect.any(String) }),
      })),
    );
  });

  test('keep odd names, as files and as the sources of copies', async () => {
    const names = ['first', 'a b', 'a+b', '100%25', "(it's)*!~", 'a?b=c&d#e', 'naïve/日本語😀', '$&{name}'];
    await s3.unpack(
      names.flatMap((name) => [file(name), hardLink(`${name}.link`, name)]),
      { concurrency: 1 },
    );
    expect(await s3.tree()).toEqual(treeOf(names.flatMap((name) => [file(name), file(`${name}.link`, name)])));
    expect(s3.proxy.requests).toHaveLength(2 * names.length);
  });

  test.each([8 * MIB, 8 * MIB + 1, 16 * MIB])('are whole at a size of %i', async (size) => {
    const entries = [file('a', noise(size)), file('after')];
    await s3.unpack(entries);
    expect(await s3.tree()).toEqual(treeOf(entries));
    expect(s3.sent('Part')).toHaveLength(size > 8 * MIB ? 2 : 0);
  });

  test.each([5e9, 6e9, 256 * 2 ** 30, 5 * 2 ** 40, 39 * 2 ** 40])(
    "of %d bytes get parts within S3's limits",
    (size) => {
      for (const partSize of [uploadPartSize(size), copyPartSize(size)]) {
        expect(size / partSize).toBeLessThanOrEqual(10_000);
        expect(partSize).toBeGreaterThanOrEqual(5 * MIB);
        expect(partSize).toBeLessThanOrEqual(5e9);
      }
    },
  );

  test('are sent with the same headers as the first, which the SDK makes', async () => {
    const options = {
      concurrency: 1,
      cacheControl: 'no-cache',
      tags: 'a=b',
      overwrite: 'error',
      storageClass: 'STANDARD',
    };
    await s3.unpack([file('a.txt', 'same'), file('b.txt', 'same')], options);
    const varies = /^(amz-sdk-|authorization|x-amz-date|x-amz-meta-untar-write)/;
    const [first, second] = s3.sent('Put').map(({ headers }) =>
      Object.entries(headers)
        .filter(([name]) => !varies.test(name))
        .sort(),
    );
    expect(second).toEqual(first);
    expect(s3.sent('Put').map(({ headers }) => 'amz-sdk-request' in headers)).toEqual([true, false]);
  });
});

describe('links', () => {
  test('become copies with a type of their own, wherever their file comes', async () => {
    const report = await s3.unpack([
      symlink('early.css', 'chain'),
      symlink('chain', 'd/a.js'),
      file('d/a.js', 'a', { mode: 0o755 }),
      hardLink('hard', 'd/a.js'),
      symlink('e', 'd'),
      symlink('dangling', 'nothing'),
    ]);
    expect(await s3.tree()).toEqual({ 'early.css': 'a', chain: 'a', 'd/a.js': 'a', hard: 'a', 'e/a.js': 'a' });
    expect(await s3.head('out/early.css')).toMatchObject({
      ContentType: 'text/css',
      Metadata: { 'file-permissions': '0755' },
    });
    expect(report.warnings).toMatchObject([{ code: 'dangling-link', path: 'dangling' }]);
    expect(s3.sent('Put')).toHaveLength(1);
  });

  test('to a large file are copied in parts', async () => {
    const content = noise(65 * MIB);
    await s3.unpack([file('a', content), symlink('b.pdf', 'a')]);
    expect(shown(await s3.get('out/b.pdf'))).toBe(shown(content));
    expect(await s3.head('out/b.pdf')).toMatchObject({
      ContentType: 'application/pdf',
      Metadata: { 'file-mtime': `${+MTIME}` },
    });
    expect(s3.sent('CopyPart')).toHaveLength(2);
  });
});

describe('order', () => {
  test.each(['Put', 'Copy', 'Complete'])('holds when the first %s is slow', async (operation) => {
    s3.spoil(operation, { delay: 300 });
    await s3.unpack([
      file('a', 'old'),
      hardLink('kept', 'a'),
      file('a', 'new'),
      file('b', large),
      file('b', 'small'),
      file('gone'),
      symlink('gone', 'nothing'),
    ]);
    expect(await s3.tree()).toEqual({ a: 'new', kept: 'old', b: 'small' });
  });

  test('the run waits for a slow last upload', async () => {
    s3.proxy.fault = ({ path }) => path.endsWith('/f9') && { delay: 300 };
    await s3.unpack(manyFiles(10));
    expect(await s3.tree()).toEqual(treeOf(manyFiles(10)));
  });

  test('concurrency is the number of requests at once', async () => {
    const fourth = Promise.withResolvers();
    s3.proxy.fault = () => {
      if (s3.proxy.requests.length === 4) fourth.resolve({ delay: 50 });
      return fourth.promise;
    };
    await s3.unpack(manyFiles(12), { concurrency: 4 });
    expect(s3.proxy.mostAtOnce).toBe(4);
  });
});

describe('a refused archive', () => {
  const entries = [file('good'), file('../bad')];

  test('writes nothing', async () => {
    expect((await failure(s3.unpack(entries))).code).toBe('unsafe-path');
    expect(s3.proxy.requests).toEqual([]);
  });

  test('says what stays when verify-first is off', async () => {
    const error = await failure(s3.unpack([...manyFiles(10), file('../bad')], { verifyFirst: false, concurrency: 1 }));
    expect(error.message).toMatch(/stays under "s3:.*out\/"/);
    expect(error.message).toContain(`${(await s3.keys()).length} writes`);
  });

  test('has a key past 1,024 bytes, counted with the prefix', async () => {
    const nameOf = (bytes) => `${'é'.repeat(100)}/`.repeat(5) + 'x'.repeat(bytes - 1005 - 'out/'.length);
    const error = await failure(s3.unpack([file('good'), file(nameOf(1025), '')]));
    expect(error).toMatchObject({ code: 'invalid-file-name', message: expect.stringContaining('1,025 bytes') });
    expect(await s3.keys()).toEqual([]);
    await s3.unpack([file(nameOf(1024), '')]);
    expect(await s3.keys()).toEqual([`out/${nameOf(1024)}`]);
  });

  test('would overwrite its own source', async () => {
    await s3.put('out/a.tar', await tarball([file('good'), file('a.tar')]));
    const error = await failure(extract({ source: s3.url('out/a.tar'), destination: s3.url('out') }));
    expect(error).toMatchObject({ code: 'path-conflict', path: 'a.tar' });
    expect(await s3.keys()).toEqual(['out/a.tar']);
  });
});

describe('options', () => {
  const entries = [file('a'), file('b'), file('big', large), symlink('link', 'a')];
  const tags = { team: 'a b', 'k=/': 'x+y' };

  test('cache-control and tags reach uploads, multipart uploads and copies', async () => {
    await s3.unpack(entries, { cacheControl: 'max-age=60', tags, concurrency: 1 });
    for (const { name } of entries) expect((await s3.head(`out/${name}`)).CacheControl).toBe('max-age=60');
    const made = ['Put', 'Create', 'Copy'].flatMap((operation) => s3.sent(operation));
    const sentTags = made.map(({ headers }) => Object.fromEntries(new URLSearchParams(headers['x-amz-tagging'])));
    expect(sentTags).toEqual([tags, tags, tags, tags]);
  });

  // Ceph 16 drops the tags of copies and of multipart uploads, whoever sends them.
  test.runIf(isRealStore)('tags are stored', async () => {
    await s3.unpack(entries, { tags, concurrency: 1 });
    for (const name of ['a', 'b']) {
      const { TagSet } = await s3.send(GetObjectTaggingCommand, { Key: `out/${name}` });
      expect(Object.fromEntries(TagSet.map(({ Key, Value }) => [Key, Value]))).toEqual(tags);
    }
  });

  /** Neither test store has KMS or storage classes, so this plays one that has. Gives each key's last headers. */
  function playAws() {
    const objects = {};
    s3.proxy.fault = (request) => {
      const { headers, path } = request;
      const operation = operationOf(request);
      const source = objects[headers['x-amz-copy-source']?.split('/').at(-1)];
      if (source?.['x-amz-storage-class'] === 'GLACIER') return { status: 403, code: 'InvalidObjectState' };
      if (['Put', 'Create', 'Copy'].includes(operation)) objects[path.split('/').at(-1)] = headers;
      return { status: 200, headers: { etag: '"e"' }, body: '<Result><UploadId>u</UploadId></Result>' };
    };
    return objects;
  }

  test('kms-key-id and storage-class reach them too', async () => {
    const objects = playAws();
    await s3.unpack(entries, { kmsKeyId: 'alias/k', storageClass: 'standard-ia', concurrency: 1 });
    for (const { name } of entries) {
      expect(objects[name]).toMatchObject({
        'x-amz-server-side-encryption': 'aws:kms',
        'x-amz-server-side-encryption-aws-kms-key-id': 'alias/k',
        'x-amz-storage-class': 'STANDARD_IA',
      });
    }
  });

  test.each([true, false])('links work under an archival class (verify-first: %s)', async (verifyFirst) => {
    const objects = playAws();
    const linked = [file('a', 'linked'), file('b'), hardLink('hard', 'a'), symlink('link', 'hard')];
    await s3.unpack(linked, { storageClass: 'GLACIER', verifyFirst, concurrency: 1 });
    for (const { name } of linked) expect(objects[name]['x-amz-storage-class']).toBe('GLACIER');
    expect('x-amz-copy-source' in objects.b).toBe(!verifyFirst);
  });

  test('the manifest goes to S3, and a dry run writes nothing else', async () => {
    await s3.unpack([file('a')], { dryRun: true, manifest: s3.url('lists/a.jsonl') });
    expect(await s3.keys()).toEqual(['lists/a.jsonl']);
    expect(JSON.parse(await s3.get('lists/a.jsonl'))).toMatchObject({ path: 'a', type: 'file', size: 1 });
  });
});
