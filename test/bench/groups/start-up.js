import { strictEqual } from 'node:assert';
import { join } from 'node:path';
import { PROJECT } from '../../support/command.js';
import { actionOn, node, oursOn } from '../contenders.js';
import { smallFiles } from '../inputs.js';
import { race } from '../measure.js';
import { share } from '../rows.js';

const BARE = '`node -e 0`';

export default async function* ({ rounds }) {
  const input = smallFiles(3);
  const load = `console.log(typeof (await import(${JSON.stringify(join(PROJECT, 'dist/lambda/index.mjs'))})).handler)`;
  const contenders = {
    ours: oursOn(input),
    action: actionOn(input, { INPUT_ARCHIVE: input.path }),
    lambda: {
      command: () => node('--input-type=module', '-e', load),
      verify: (_, { stdout }) => strictEqual(stdout, 'function\n'),
    },
    [BARE]: { command: () => node('-e', '0'), verify: (_, { stderr }) => strictEqual(stderr, '') },
  };
  const times = await race(contenders, rounds * 3);
  yield share('A tiny archive, command', times, BARE, 2);
  yield share('A tiny archive, Action', times, BARE, 3, { us: 'action' });
  yield share('Loading the Lambda bundle', times, BARE, undefined, { us: 'lambda' });
}
