// The checksums of several members do not vouch for the whole, so the source is told of them.
import { execFileSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { serve } from '../action/support/http.js';
import { noise } from '../support/random.js';
import { file, tar } from '../support/raw-tar.js';

// More than a decoder reads ahead.
const TAR = tar(file('a', noise(1_500_000)));
const inTwo = (compress) => (bytes) => Buffer.concat([bytes.subarray(0, 50_000), bytes.subarray(50_000)].map(compress));
const by =
  (program, ...args) =>
  (input) =>
    execFileSync(program, args, { input, maxBuffer: Infinity });
const gzip = (bytes) => gzipSync(bytes);

test.for([
  ['one gzip member', gzip, true],
  ['two gzip members', inTwo(gzip), false],
  ['one zstd frame', by('zstd'), true],
  ['two zstd frames', inTwo(by('zstd')), false],
  ['one xz block', by('xz', '-0'), true],
  ['several xz blocks', by('xz', '-0', '--block-size=50000'), false],
  ['several bzip2 blocks', by('bzip2', '-1'), true],
  ['two bzip2 streams', inTwo(by('bzip2', '-1')), false],
])('under an ETag of time and size, %s: resumed by a range', async ([, compress, isResumed], t) => {
  const body = compress(TAR);
  const etag = `"1-${body.length.toString(16)}"`;
  const ranges = [];
  let cut;
  const { url } = await serve(t, ({ headers }, response) => {
    const start = Number(/\d+/.exec(headers.range)?.[0] ?? 0);
    const range = start > 0 && { 'content-range': `bytes ${start}-${body.length - 1}/${body.length}` };
    response.writeHead(range ? 206 : 200, { etag, 'content-length': body.length - start, ...range });
    ranges.push(Boolean(range));
    if (cut) return response.end(body.subarray(start));
    cut = true;
    response.write(body.subarray(0, -1000), () => response.socket.end());
  });
  await extract({ source: url, dryRun: true });
  expect(ranges).toEqual([false, isResumed]);
});
