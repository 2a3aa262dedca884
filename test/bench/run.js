// npm run bench -- [--long] [--rounds N] [--scale FACTOR] [--against DIR] [group ...]
//
// Each file in groups/ is a group. Its default export takes `{ rounds, long, scaled, against }` and yields rows.
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { WORK } from './inputs.js';
import { removeOutputs } from './measure.js';

const { values, positionals } = parseArgs({
  options: {
    long: { type: 'boolean', default: false },
    rounds: { type: 'string', default: '5' },
    scale: { type: 'string', default: '1' },
    against: { type: 'string' },
  },
  allowPositionals: true,
});
const { long, against } = values;
const [rounds, scale] = [Number(values.rounds), Number(values.scale)];
if (!(rounds >= 1 && scale > 0)) throw new Error('--rounds and --scale take positive numbers');

const groups = readdirSync(join(import.meta.dirname, 'groups')).map((file) => basename(file, '.js'));
const unknown = positionals.find((name) => !groups.includes(name));
if (unknown) throw new Error(`no group is called ${unknown}; there are ${groups.join(', ')}`);
const named = new Set([...positionals, ...(against ? ['against'] : [])]);

console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0].model}, working in ${WORK}\n`);
if (scale !== 1) console.log(`The inputs are ${scale} times their size, so the goals do not apply.\n`);
console.log('| Work | Result | Range | Goal |\n|---|---|---|---|');

const options = { rounds, long, against, scaled: (size) => Math.ceil(size * scale) };
const durations = [];
async function timed(name, work) {
  const started = performance.now();
  await work();
  durations.push(`${name} ${Math.round((performance.now() - started) / 1000)} s`);
}

try {
  for (const name of named.size > 0 ? named : groups) {
    const { default: group } = await import(`./groups/${name}.js`);
    await timed(name, async () => {
      for await (const { work, result, range = '', goal, met } of group(options)) {
        console.log(`| ${work} | ${result} | ${range} | ${goal ? `${goal}${met ? '' : ': **falls short**'}` : ''} |`);
      }
    });
  }
} finally {
  await timed('clean-up', removeOutputs);
}
console.log(`\nIt took ${Math.round(process.uptime())} s: ${durations.join(', ')}.`);
