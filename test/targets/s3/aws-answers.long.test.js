// Answers that AWS documents and neither test store gives. The proxy plays them.
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { extract } from '../../../src/index.ts';
import { DENIED, failure, file, hardLink, MIB, operationOf, symlink, treeOf, useS3 } from '../../s3/harness.js';
import { noise } from '../../support/random.js';
import { tarball } from '../../support/tarball.js';

const s3 = useS3();
const big = file('big', noise(9 * MIB));
const PROLOG = '<?xml version="1.0" encoding="UTF-8"?>\n';
const CONFLICT = { status: 409, code: 'ConditionalRequestConflict' };

test.each([
  ['Copy', PROLOG],
  ['Copy', `${PROLOG}  `],
  ['Copy', `${PROLOG}<CopyObjectResult><ETag>"a`],
  ['Copy', `${PROLOG}<CopyObjectResult>`],
  ['Copy', ' \n'],
  ['Copy', ''],
  ['Complete', PROLOG],
])('%s is sent again after a 200 with only %j', async (operation, body) => {
  const first = operation === 'Copy' ? file('big') : big;
  s3.spoil(operation, { status: 200, body });
  await s3.unpack([first, symlink('link', 'big')]);
  expect(await s3.tree()).toEqual(treeOf([first, { ...first, name: 'link' }]));
});

test('a copy needs no permission for the tags or annotations of its source', async () => {
  s3.proxy.fault = (request) => {
    const { 'x-amz-tagging-directive': tags, 'x-amz-object-annotation-directive': annotations } = request.headers;
    const needsMore = tags !== 'REPLACE' || annotations !== 'EXCLUDE' || 'x-amz-tagging' in request.headers;
    return operationOf(request) === 'Copy' && needsMore && DENIED;
  };
  await s3.unpack([file('a'), symlink('b', 'a')]);
  expect(await s3.tree()).toEqual({ a: 'a', b: 'a' });
});

describe('a conflict at the end of a multipart upload', () => {
  /** The `nth` upload to reach its end can never be completed. */
  function doom(nth) {
    s3.proxy.fault = (request) => {
      const ids = [...new Set(s3.sent('Complete').map(({ query }) => query.uploadId))];
      return operationOf(request) === 'Complete' && request.query.uploadId === ids[nth - 1] && CONFLICT;
    };
  }

  async function unpack(entries, options) {
    await s3.put('a.tar', await tarball(entries));
    return (await extract({ source: s3.url('a.tar'), destination: s3.url('out'), ...options })).archives[0];
  }

  test.each(['always', 'error'])('is met with a new upload of the same entry (overwrite: %s)', async (overwrite) => {
    doom(1);
    const report = await unpack([file('big', 'earlier'), big, hardLink('kept', 'big'), file('big', 'later')], {
      overwrite,
    });
    expect(await s3.tree()).toEqual({ ...treeOf([{ ...big, name: 'kept' }]), big: 'later' });
    const conflicts = s3.sent('Complete').filter(({ status }) => status === 409);
    expect([report.links, s3.sent('Create').length, conflicts.length, s3.openUploads()]).toEqual([1, 2, 1, 0]);
  });

  test('is met with a new upload of a copy', async () => {
    const huge = file('huge', noise(65 * MIB));
    doom(2);
    await s3.unpack([huge, symlink('link', 'huge')]);
    expect((await s3.head('out/link')).ContentLength).toBe(65 * MIB);
    expect([s3.sent('CopyPart').length, s3.openUploads()]).toEqual([4, 0]);
  });

  test('is a transient failure if it keeps coming', async () => {
    s3.proxy.fault = (request) => operationOf(request) === 'Complete' && CONFLICT;
    expect(await failure(unpack([big]))).toMatchObject({ code: 'destination-failed', transient: true });
    expect([s3.sent('Complete').length, s3.openUploads()]).toEqual([3, 0]);
  });

  test('is a transient failure at once if the source can be read only once', async () => {
    doom(1);
    expect(await failure(s3.unpack([big]))).toMatchObject({ code: 'destination-failed', transient: true });
    expect([s3.sent('Complete').length, s3.openUploads()]).toEqual([1, 0]);
  });
});

describe('a completed upload that is not found again', () => {
  const GONE = { status: 404, code: 'NoSuchUpload' };

  test('is known by its metadata where the ETag is no MD5', async () => {
    const plans = [{ cut: 'answer' }, GONE];
    s3.proxy.fault = async (request) => {
      if (operationOf(request) === 'Complete') return plans.shift();
      if (operationOf(request) !== 'Head') return undefined;
      const { Metadata } = await s3.head('out/big');
      const stored = Object.entries(Metadata).map(([name, value]) => [`x-amz-meta-${name}`, value]);
      return { status: 200, body: '', headers: { ...Object.fromEntries(stored), etag: `"${'0'.repeat(32)}-2"` } };
    };
    await s3.unpack([big]);
    expect([await s3.tree(), s3.sent('Head').length]).toEqual([treeOf([big]), 1]);
  });

  test("is not taken for another run's object", async () => {
    await s3.send(PutObjectCommand, { Key: 'out/big', Body: 'old', Metadata: { 'untar-write': 'other/0' } });
    s3.spoil('Complete', GONE);
    expect((await failure(s3.unpack([big]))).message).toContain('aborted from elsewhere');
  });
});
