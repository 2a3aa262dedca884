import { expect, test, vi } from 'vitest';
import { failure, manyFiles, treeOf, useS3 } from '../../s3/harness.js';
import { tokenBucket } from '../../s3/rate-limits.js';

const s3 = useS3();
const THROTTLE = { throttle: true };

test('finishes under a limit of 70 writes a second, with few attempts to spare', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '4');
  const admits = tokenBucket(70);
  s3.proxy.fault = () => (admits() ? undefined : THROTTLE);
  await s3.unpack(manyFiles(200));
  expect(await s3.tree()).toEqual(treeOf(manyFiles(200)));
  expect(s3.sent('Put').length).toBeLessThan(260);
});

test('a file does not run out of attempts while others are written', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
  let refusals = 3;
  s3.proxy.fault = ({ path }) => (path.endsWith('/f0') && refusals-- > 0 ? THROTTLE : { delay: 20 });
  await s3.unpack(manyFiles(40), { concurrency: 2 });
  expect(await s3.tree()).toEqual(treeOf(manyFiles(40)));
});

test('an outage is reported before every waiting file has had its attempts', async () => {
  vi.stubEnv('AWS_MAX_ATTEMPTS', '2');
  s3.proxy.fault = () => THROTTLE;
  expect(await failure(s3.unpack(manyFiles(300)))).toMatchObject({ code: 'destination-failed', transient: true });
  expect(s3.sent('Put').length).toBeLessThan(100);
});
