import { oursOn } from '../contenders.js';
import { hugeFile, links, smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { number, share } from '../rows.js';

const CASES = [
  ['entries', 30_000, (count) => smallFiles(count, { meanSize: 100 })],
  ['links', 20_000, links],
  ['MiB', 128, hugeFile],
];

export default async function* ({ rounds, long, scaled }) {
  if (!long) return;
  for (const [unit, size, inputOf] of CASES) {
    const tenth = scaled(size);
    const contenders = { ours: oursOn(inputOf(10 * tenth)), 'a tenth': oursOn(inputOf(tenth)) };
    yield share(`${number(10 * tenth)} ${unit}`, await race(contenders, Math.ceil(rounds / 2)), 'a tenth', 12);
  }
}
