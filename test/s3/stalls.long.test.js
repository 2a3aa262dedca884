// With so short a timeout a busy machine makes stalls of its own, so no test here counts requests.
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { putObject } from '../../src/s3/object.ts';
import { noise } from '../support/random.js';
import { tarball } from '../support/tarball.js';
import { file, MIB, manyFiles, operationOf, symlink, treeOf, useS3 } from './harness.js';

const s3 = useS3({ SAFE_UNTAR_S3_STALL_SECONDS: '0.4' });
const big = file('big', noise(9 * MIB));

test('tries again after a stall, and tells onRetry of it and of each transient failure', async () => {
  const told = { stall: [], failure: [] };
  const options = { code: 'destination-failed', stallMs: 100, onRetry: (reason, kind) => told[kind].push(reason) };
  s3.spoil('Put', { stall: 'request' }, { throttle: true }, { throttle: true });
  await putObject({ bucket: s3.bucket, key: 'k' }, { Body: 'content' }, options);
  expect(String(await s3.get('k'))).toBe('content');
  expect(told.stall[0]).toMatch(/^a request for .* stalled$/);
  expect(told.failure.join('\n')).toMatch(/^cannot write.*no answer.*SlowDown/s);
});

test.each(['always', 'error'])(
  'every object is right behind a proxy that throttles, cuts and stalls (overwrite: %s)',
  async (overwrite) => {
    const files = [...manyFiles(40), big];
    await s3.put('a.tgz', await tarball([...files, symlink('link', 'f1')], { gzip: true }));
    const plans = [
      { throttle: true },
      { status: 500 },
      { status: 409 },
      { cut: 'request' },
      { cut: 'answer' },
      { cut: 20 },
      { stall: 'answer' },
    ];
    const dice = noise(4096, 7);
    let throws = 0;
    s3.proxy.fault = (request) => {
      const die = dice[throws++ % dice.length];
      if (operationOf(request) === 'Get') return { cut: 2 * MIB + die };
      return die < 64 ? plans[die % plans.length] : undefined;
    };
    await extract({ source: s3.url('a.tgz'), destination: s3.url('out'), overwrite });
    expect(await s3.tree()).toEqual({ ...treeOf(files), link: 'f1' });
  },
);
