// small-uploads.ts copies a request that the SDK has made. These fail if an upgrade changes what that relies on.
import { expect, test, vi } from 'vitest';
import { s3Client } from '../../../src/s3/client.ts';
import { file, useS3 } from '../../s3/harness.js';

const s3 = useS3();
const DIFFERS_EACH_TIME = /^(authorization|x-amz-date|amz-sdk-.*)$/;

test('only the first upload goes through the SDK, and the others send the same headers', async () => {
  const send = vi.spyOn(s3Client(), 'send');
  const entries = ['a', "it's (b)*", 'ü+c'].map((name) => file(`${name}.txt`, 'same'));
  const options = { storageClass: 'STANDARD', cacheControl: 'no-cache', tags: { team: 'a b' } };
  await s3.unpack(entries, { ...options, concurrency: 1 });
  expect(send).toHaveBeenCalledTimes(1);
  const [first, ...others] = s3
    .sent('Put')
    .map(({ headers }) =>
      Object.fromEntries(Object.entries(headers).filter(([name]) => !DIFFERS_EACH_TIME.test(name))),
    );
  expect(others).toEqual([first, first]);
  expect(await s3.keys()).toEqual(entries.map(({ name }) => `out/${name}`));
});
