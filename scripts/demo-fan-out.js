// The demo's second half: the committed state machine on a local engine, with a process for each invocation.
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { pack } from 'tar-stream';
import { startInstance } from '../test/lambda/support/instance.js';
import { instancePool, replyOf } from '../test/lambda/support/instances.js';
import { startStepFunctions } from '../test/lambda/support/step-functions.js';

const SMALL_LIMITS = { UNTAR_FAN_OUT_SIZE: '1 MiB', UNTAR_SHARD_SIZE: '1 MiB' };

/** Small files, one that is split over two shards, and a link to it. */
export async function largeSample() {
  const tar = pack();
  for (let number = 1; number <= 9; number++) tar.entry({ name: `photos/${number}.jpg` }, randomBytes(300_000));
  tar.entry({ name: 'video.mp4' }, Buffer.alloc(12_000_000, 'frame'));
  tar.entry({ name: 'latest.mp4', type: 'symlink', linkname: 'video.mp4' });
  tar.finalize();
  return gzipSync(await buffer(tar));
}

/** Gives the execution's output. */
export async function fanOut(event) {
  const instances = [];
  const start = () => instances[instances.push(startInstance({ ...process.env, ...machine.env, ...SMALL_LIMITS })) - 1];
  const pool = instancePool(start);
  const machine = await startStepFunctions(async (payload) => {
    const reply = replyOf(await pool.invoke(payload));
    const name = [payload.step, payload.state.shard].join(' ').trim();
    console.log(`   ${name.padEnd(10)} -> ${[reply.next, ...(reply.shards ?? [])].join(' ')}`);
    return reply;
  });
  try {
    const { archive } = await pool.invoke(event);
    console.log(`   The function answers "${archive.status}", and starts the state machine. Its steps:\n`);
    const { output, error } = await machine.executions[0].run();
    if (error) throw error;
    return output;
  } finally {
    machine.stop();
    for (const instance of instances) instance.kill();
  }
}
