import { oursOn, oursToSink } from '../contenders.js';
import { hugeFile, MiB, smallFiles } from '../inputs.js';
import { MEMORY_WORK } from '../measure.js';
import { memory, number } from '../rows.js';
import { startSink } from '../sink.js';

export default async function* ({ long, scaled }) {
  if (!long) return;
  const files = (count, goal) =>
    memory(`${number(count)} files`, oursOn(smallFiles(count, { meanSize: 100 })), goal, MEMORY_WORK);
  yield files(scaled(300_000), 300);
  yield files(scaled(1_000_000), 400);

  using sink = await startSink({ bytesPerSecond: 100 * MiB });
  const mebibytes = scaled(8192);
  const huge = hugeFile(mebibytes);
  yield memory(`one file of ${number(mebibytes)} MiB to disk`, oursOn(huge), 200);
  yield memory(`one file of ${number(mebibytes)} MiB to S3 at 100 MiB/s`, oursToSink(sink, huge), 400);
}
