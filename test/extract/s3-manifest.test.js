import { expect, test } from 'vitest';
import { failure, file, useS3 } from '../s3/harness.js';

const s3 = useS3();

test('a manifest in a bucket that does not exist fails before anything is uploaded or pruned', async () => {
  await s3.put('out/old', 'old');
  const error = await failure(s3.unpack([file('a')], { prune: true, manifest: 's3://no-such-bucket/list' }));
  expect(error).toMatchObject({ code: 'destination-failed', message: expect.stringContaining('no-such-bucket') });
  expect(await s3.tree()).toEqual({ old: 'old' });
});
