// The servers on which ranges go badly, beside `curl | tar`. Each run gets a new server, with its limits unspent.
import { SERVERS, startServer } from '../../sources/web-servers.js';
import { onDisk, ours } from '../contenders.js';
import { incompressible } from '../inputs.js';
import { median, race } from '../measure.js';
import { share } from '../rows.js';

const CURL = '`curl \\| tar`';
/** On each of nginx's connections. Apache has no such limit without a further module. */
const BYTES_PER_SECOND = 100e6;

export default async function* ({ rounds, long, scaled }) {
  for (const [megabytes, fewerRounds] of [
    [scaled(40), Math.ceil(rounds / 2)],
    [scaled(400), 1],
  ]) {
    const input = incompressible(megabytes);
    for (const [name, setup] of Object.entries(SERVERS)) {
      const times = await raceOn(setup, input, long ? rounds : fewerRounds);
      const met = median(times.ours.wall) <= 1.25 * median(times[CURL].wall) + 1;
      yield { ...share(`${megabytes} MB from ${name}`, times, CURL), goal: '1.25 or less, plus 1 s', met };
    }
  }
}

async function raceOn(setup, input, rounds) {
  let server;
  async function prepare() {
    await server?.stop();
    server = await startServer(setup, input.path, BYTES_PER_SECOND);
  }
  const contender = (command) => ({ ...onDisk(input, command), prepare });
  const curl = (out) => ['bash', '-o', 'pipefail', '-c', 'curl -fsS "$0" | tar -xzf - -C "$1"', server.url, out];
  try {
    return await race({ ours: contender((out) => ours(server.url, '-C', out)), [CURL]: contender(curl) }, rounds);
  } finally {
    await server?.stop();
  }
}
