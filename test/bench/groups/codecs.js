import { oursOn, tarOn } from '../contenders.js';
import { recompressed, smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { number, share } from '../rows.js';

// At its default level, xz would take longer to write the input than the group takes to run.
const CODECS = [
  ['zstd', 'zstd', 'zst'],
  ['xz', 'xz -2', 'xz'],
  ['bzip2', 'bzip2', 'bz2'],
];

export default async function* ({ rounds, long, scaled }) {
  const count = scaled(long ? 10_000 : 5000);
  for (const [name, tool, ending] of CODECS) {
    const input = recompressed(smallFiles(count), tool, ending);
    const times = await race({ ours: oursOn(input), 'GNU tar': tarOn(input) }, Math.ceil(rounds / 2));
    yield share(`${number(count)} small files, ${name}`, times, 'GNU tar');
  }
}
