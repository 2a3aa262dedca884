import { brotliCompressSync } from 'node:zlib';
import { describe, expect } from 'vitest';
import { file, symlink, tar } from '../../support/raw-tar.js';
import { isFileWrite, it } from '../support/world.js';

const FILES = { 'top/a.txt': 'a', 'top/b.log': 'b' };

describe('options', () => {
  it('takes them from the environment, and lets a payload override or lift them', async ({ world }) => {
    const { source, event } = await world.upload('in/site.tgz', FILES);
    const env = {
      UNTAR_DESTINATION: 's3://{bucket}/env/{name}',
      UNTAR_STATUS: 's3://{bucket}/state/{name}.json',
      UNTAR_STRIP_COMPONENTS: ' 1 ',
      UNTAR_EXCLUDE: '*.tmp\r\n*.log\r\n',
    };
    await world.invoke(event, { env });
    expect(await world.keys()).toEqual(['env/site/a.txt', 'in/site.tgz', 'state/site.json']);

    await world.invoke({ source, destination: `s3://${world.bucket}/hand/`, exclude: null }, { env });
    expect(await world.tree('hand/')).toEqual({ 'a.txt': 'a', 'b.log': 'b' });
    const { archive } = await world.invoke({ source, destination: '' }, { env });
    expect(archive.destination).toBe(`s3://${world.bucket}/env/site/`);
  });

  it('takes count-dot, ignore-zeros, max-window and unsafe-links: rebase, as variables and as fields', async ({
    world,
  }) => {
    const root = tar(file('./top/bin/sh', 'sh'), symlink('./top/run', '/top/bin/sh'));
    const a = await world.put('a.tar', Buffer.concat([root, tar(file('./top/more', 'more'))]));
    // Brotli's default window is 4 MiB.
    const b = await world.put('b.tar.br', brotliCompressSync(root));
    const tree = { 'top/bin/sh': 'sh', 'top/run': 'sh', 'top/more': 'more' };

    const env = { UNTAR_COUNT_DOT: 'true', UNTAR_IGNORE_ZEROS: 'true', UNTAR_UNSAFE_LINKS: 'rebase' };
    await world.invoke(a.event, { env: { ...env, UNTAR_STRIP_COMPONENTS: '1' } });
    expect(await world.tree('extracted/a/')).toEqual(tree);
    const fields = { countDot: true, ignoreZeros: true, unsafeLinks: 'rebase', stripComponents: 1 };
    await world.invoke({ source: a.source, destination: 's3://{bucket}/hand/', ...fields });
    expect(await world.tree('hand/')).toEqual(tree);

    const narrow = { env: { ...env, UNTAR_MAX_WINDOW: '1 MiB' } };
    expect((await world.invoke(b.event, narrow)).archive.error.message).toContain('max-window');
    expect((await world.invoke({ source: b.source, maxWindow: '8 MiB' }, narrow)).archive.status).toBe('extracted');
  });

  it('refuses a wrong one before any request, spelled as its user knows it', async ({ world }) => {
    const source = `s3://${world.bucket}/a.tgz`;
    for (const [fields, env, message] of [
      [{ 'strip-components': 1 }, {}, /Did you mean stripComponents/],
      [{ stripComponents: 'one' }, { UNTAR_STRIP_COMPONENTS: '1' }, /invalid stripComponents/],
      [{}, { UNTAR_STRIP_COMPONENTS: 'one' }, /invalid UNTAR_STRIP_COMPONENTS/],
      [{}, { UNTAR_DESTINATON: 's3://a/' }, /Did you mean UNTAR_DESTINATION/],
      [{ destination: '/tmp/out' }, {}, /destination.*s3:\/\//],
      [{ manifest: '/tmp/manifest' }, {}, /manifest.*s3:\/\//],
      [{}, { UNTAR_STATUS: 'status.json' }, /UNTAR_STATUS.*s3:\/\//],
    ]) {
      const { thrown } = await world.invoke({ source, ...fields }, { env });
      expect(thrown).toMatchObject({ code: 'invalid-option', message: expect.stringMatching(message) });
    }
    expect(world.proxy.requests).toEqual([]);
  });

  it('sends the S3 options with each file, and writes the manifest before the status', async ({ world }) => {
    const { source } = await world.upload('a.tgz', FILES);
    // The test stores have neither KMS nor storage classes, so the proxy answers for them.
    const started = '<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>';
    world.proxy.fault = (request) => {
      if (request.method === 'GET' || request.method === 'HEAD') return undefined;
      return { status: 200, headers: { etag: '"1"' }, body: request.method === 'POST' ? started : '' };
    };
    const options = {
      cacheControl: 'max-age=60',
      storageClass: 'standard-ia',
      kmsKeyId: 'alias/k',
      tags: { a: 'b c' },
    };
    await world.invoke({ source, ...options, manifest: 's3://{bucket}/lists/{name}.jsonl' });
    const headers = {
      'cache-control': 'max-age=60',
      'x-amz-storage-class': 'STANDARD_IA',
      'x-amz-server-side-encryption-aws-kms-key-id': 'alias/k',
      'x-amz-tagging': 'a=b%20c',
    };
    expect(world.proxy.requests.filter(isFileWrite)).toMatchObject([{ headers }, { headers }]);
    expect(world.proxy.requests.slice(-2).map(({ path }) => path)).toEqual([
      `/${world.bucket}/lists/a.jsonl`,
      `/${world.bucket}/untar-status/a.tgz.json`,
    ]);
  });

  it('keeps or refuses what is there, as overwrite says', async ({ world }) => {
    const { source } = await world.upload('a.tgz', FILES);
    await world.put('extracted/a/top/a.txt', 'mine');
    expect((await world.invoke({ source, overwrite: 'error' })).archive.error.code).toBe('already-exists');
    expect(await world.tree('extracted/a/')).toEqual({ 'top/a.txt': 'mine' });
    await world.invoke({ source, overwrite: 'never' });
    expect(await world.tree('extracted/a/')).toEqual({ 'top/a.txt': 'mine', 'top/b.log': 'b' });
  });

  it('prunes neither the source nor the status, and never a whole bucket', async ({ world }) => {
    const { source } = await world.upload('p/a.tgz', FILES);
    await world.put('p/stale', 'x');
    const places = { destination: 's3://{bucket}/p/', status: 's3://{bucket}/p/status.json' };
    const { thrown } = await world.invoke({ source, ...places, destination: 's3://{bucket}', prune: true });
    expect(thrown.message).toContain('whole bucket');
    await world.invoke({ source, ...places, prune: true });
    expect(await world.keys()).toEqual(['p/a.tgz', 'p/status.json', 'p/top/a.txt', 'p/top/b.log']);
  });

  it("prunes around another archive's prefix, and counts what goes", async ({ world }) => {
    const env = { UNTAR_PRUNE: 'true' };
    await world.invoke((await world.upload('in/site/v 1/docs.tgz', { d: 'd' })).event, { env });
    await world.put('extracted/in/site/v 1/docs-old/stale', 'x');
    const { source, event } = await world.upload('in/site.tgz', { i: 'i' });
    expect((await world.invoke({ source, dryRun: true }, { env })).archive.pruned).toBe(1);
    expect((await world.invoke(event, { env })).archive.pruned).toBe(1);
    expect(await world.tree('extracted/in/site/')).toEqual({ i: 'i', 'v 1/docs/d': 'd' });
    expect((await world.invoke({ source })).archive).not.toHaveProperty('pruned');
  });

  it('refuses to prune for an archive that gives no file', async ({ world }) => {
    const { source } = await world.upload('a.tgz', FILES);
    await world.invoke({ source });
    for (const options of [{}, { dryRun: true }, { verifyFirst: false }]) {
      const { archive } = await world.invoke({ source, prune: true, stripComponents: 2, ...options });
      expect(archive.error).toMatchObject({ code: 'no-match', message: expect.stringMatching(/strip-components 2/) });
    }
    expect((await world.invoke({ source, prune: true, overwrite: 'never' })).archive.pruned).toBe(0);
    expect(await world.tree('extracted/a/')).toEqual(FILES);
  });

  it('overwrites the source with neither a file, a manifest nor a status', async ({ world }) => {
    const { source, etag } = await world.upload('a.tgz', { 'a.tgz': 'x' });
    for (const place of [{ destination: 's3://{bucket}/' }, { manifest: source }, { status: 's3://{bucket}/{key}' }]) {
      expect((await world.invoke({ source, ...place })).reply.ok, Object.keys(place)[0]).toBe(false);
      expect((await world.describe('a.tgz')).etag).toBe(etag);
    }
  });

  it('refuses an archive that holds its own status object', async ({ world }) => {
    const { source } = await world.upload('a.tgz', { 'untar-status/a.tgz.json': '{"complete":true}' });
    expect((await world.invoke({ source, destination: 's3://{bucket}/' })).archive.error.code).toBe('path-conflict');
    expect(await world.status('a.tgz')).toMatchObject({ complete: false });
  });

  it('writes nothing in a dry run, not even a status', async ({ world }) => {
    const { source } = await world.upload('no-ending', FILES);
    expect((await world.invoke({ source, dryRun: true })).archive).toMatchObject({ status: 'checked', files: 2 });
    expect(await world.keys()).toEqual(['no-ending']);
  });
});

it.for([
  [{ checksum: 'SHA256SUMS' }, /invalid checksum .*expected a digest, an s3:\/\/ address or a URL/],
  [{ join: true }, /unknown option "join"/],
])('refuses %j, which only other fronts can serve', async ([options, message], { world }) => {
  expect((await world.invoke({ source: 's3://bucket/a.tgz', ...options })).thrown.message).toMatch(message);
});
