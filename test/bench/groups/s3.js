import { oursToSink, peer, toSink } from '../contenders.js';
import { hugeFile, smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { number, share, speed } from '../rows.js';
import { startSink } from '../sink.js';

const LOOP = 'a bare PutObject loop';
const AWS_CLI = 'tar, then `aws s3 cp`';
const UNVERIFIED = '`--no-verify-first`';

export default async function* ({ rounds, long, scaled }) {
  using sink = await startSink();
  const ourWays = (input) => ({
    ours: oursToSink(sink, input),
    [UNVERIFIED]: oursToSink(sink, input, '--no-verify-first'),
  });
  const count = scaled(long ? 10_000 : 5000);
  const small = smallFiles(count);
  const loop = toSink(sink, small, () => peer('put-loop', small.path, 'bucket'));
  const others = { [LOOP]: loop, ...(long && { [AWS_CLI]: viaAwsCli(sink, small) }) };
  const times = await race({ ...ourWays(small), ...others }, Math.ceil(rounds / 3));
  const work = `${number(count)} small files to S3`;
  yield speed(work, times, LOOP, 0.8);
  yield share(work, times, UNVERIFIED);
  if (!long) return;
  yield speed(work, times, AWS_CLI, 5);

  const mebibytes = scaled(2048);
  const huge = hugeFile(mebibytes);
  const hugeTimes = await race({ ...ourWays(huge), [AWS_CLI]: viaAwsCli(sink, huge) }, Math.ceil(rounds / 3));
  yield speed(`One file of ${number(mebibytes)} MiB to S3`, hugeTimes, AWS_CLI, 1);
  yield share(`One file of ${number(mebibytes)} MiB to S3`, hugeTimes, UNVERIFIED);
}

function viaAwsCli(sink, input) {
  const script =
    'tar -xzf "$0" -C "$1" && aws s3 cp --quiet --recursive --endpoint-url "$AWS_ENDPOINT_URL" "$1" s3://bucket/';
  return toSink(sink, input, (out) => ['sh', '-c', script, input.path, out]);
}
