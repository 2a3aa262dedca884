// Shows the Lambda function at work on a local stack, with no AWS account. With --fan-out it shows an archive that
// is spread over many invocations.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3';
import { pack } from 'tar-stream';
import { startLocalStack } from './local-stack.js';

const isLarge = parseArgs({ options: { 'fan-out': { type: 'boolean' } } }).values['fan-out'];
const Bucket = 'demo';
const Key = 'incoming/sample.tgz';

const ended = Promise.withResolvers();
const stack = await startLocalStack({
  bucket: Bucket,
  onEvent(_event, { reply, archive, thrown }) {
    if (!reply) ended.reject(new Error(`the function failed: ${thrown?.message}`));
    else if (archive.status !== 'continued') ended.resolve(reply);
  },
  onStep({ step, state }, { next, shards = [] }) {
    console.log(`   ${[step, state.shard].join(' ').padEnd(10)} -> ${[next, ...shards].join(' ')}`);
  },
  onExecution: ({ output, error }) => (error ? ended.reject(error) : ended.resolve(output)),
});
if (isLarge) Object.assign(stack.variables, { UNTAR_FAN_OUT_SIZE: '1 MiB', UNTAR_SHARD_SIZE: '1 MiB' });

try {
  console.log(`1. Started a local S3 server at ${stack.env.AWS_ENDPOINT_URL}`);
  const Body = isLarge ? await largeSample() : readFileSync(new URL('../test/fixtures/sample.tgz', import.meta.url));
  await stack.s3.send(new PutObjectCommand({ Bucket, Key, Body }));
  console.log(`2. Uploaded the sample to s3://${Bucket}/${Key}`);
  console.log(
    `3. Its notification calls the function${isLarge ? ', which starts the state machine. The steps:\n' : ''}`,
  );

  const report = await ended.promise;
  console.log(`\n4. The report:\n\n${JSON.stringify(report, null, 2)}\n\n5. The bucket now holds:\n`);
  const { Contents } = await stack.s3.send(new ListObjectsV2Command({ Bucket }));
  for (const object of Contents) console.log(`${String(object.Size).padStart(8)}  ${object.Key}`);
  process.exitCode = report.ok ? 0 : 1;
} finally {
  await stack.stop();
}

/** Small files, one that is split over two shards, and a link to it. */
async function largeSample() {
  const tar = pack();
  for (let number = 1; number <= 9; number++) tar.entry({ name: `photos/${number}.jpg` }, randomBytes(300_000));
  tar.entry({ name: 'video.mp4' }, Buffer.alloc(12_000_000, 'frame'));
  tar.entry({ name: 'latest.mp4', type: 'symlink', linkname: 'video.mp4' });
  tar.finalize();
  return gzipSync(await buffer(tar));
}
