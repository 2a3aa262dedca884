// npm run bench -- [--rounds N] [group ...]
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { WORK } from './inputs.js';
import { GROUPS } from './rows.js';

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '9' } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !Object.hasOwn(GROUPS, name));
if (unknown) throw new Error(`no group is called ${unknown}; there are ${Object.keys(GROUPS).join(', ')}`);

console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0].model}, working in ${WORK}\n`);
console.log(
  "Times in brackets are medians: ours, then the other's. The range is that of the ratio, over the rounds.\n",
);
console.log('| Work | Result | Range | Goal |\n|---|---|---|---|');
for (const name of positionals.length > 0 ? positionals : Object.keys(GROUPS)) {
  for await (const [work, result, range, goal, met] of GROUPS[name](Number(values.rounds))) {
    console.log(`| ${work} | ${result} | ${range} | ${goal ? `${goal}${met ? '' : ': **falls short**'}` : ''} |`);
  }
}
