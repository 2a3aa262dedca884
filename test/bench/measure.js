import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../support/command.js';
import { WORK } from './inputs.js';

// The kernel's own peak for the process. `maxRSS` would include the parent's, from before the exec.
const PEAK_PROBE = `data:text/javascript,import{readFileSync}from"node:fs";process.on("exit",()=>console.error(readFileSync("/proc/self/status","utf8")))`;
const TICKS_PER_SECOND = 100;

let outputs;

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The user and system time of all child processes that have ended: `cutime` and `cstime` in proc_pid_stat(5). */
function childrenCpu() {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1).split(' ');
  return (Number(fields[13]) + Number(fields[14])) / TICKS_PER_SECOND;
}

async function run([program, ...args], env) {
  const [started, cpuBefore] = [performance.now(), childrenCpu()];
  const result = await start(program, args, { env: { HOME: process.env.HOME, ...env } });
  if (result.status !== 0) throw new Error(`${[program, ...args].join(' ')} failed:\n${result.stdout}${result.stderr}`);
  return { ...result, wall: (performance.now() - started) / 1000, cpu: childrenCpu() - cpuBefore };
}

/** Runs a contender in a new directory, and verifies its work. */
async function attempt({ command, env, prepare, verify }) {
  mkdirSync(WORK, { recursive: true });
  outputs ??= mkdtempSync(join(WORK, 'run-'));
  const out = mkdtempSync(join(outputs, 'out-'));
  await prepare?.(out);
  // Nobody pays for the writes of the run before.
  execFileSync('sync', ['-f', out]);
  const result = await run(command(out), typeof env === 'function' ? env(out) : env);
  await verify(out, result);
  // Emptied at once, the files never reach the disk. They are deleted only at the end, since ext4 is slow to create
  // files for minutes after many were deleted.
  execFileSync('find', [out, '-type', 'f', '-writable', '-exec', 'truncate', '--size=0', '{}', '+']);
  return result;
}

export function removeOutputs() {
  if (outputs) execFileSync('rm', ['-rf', outputs]);
}

/**
 * Runs the contenders in turn, `rounds` times, each time starting with the next. A contender is
 * `{ command(out), env?, prepare?(out), verify(out, result) }`. Resolves to each one's `{ wall, cpu }` seconds, by round.
 */
export async function race(contenders, rounds) {
  const names = Object.keys(contenders);
  const times = Object.fromEntries(names.map((name) => [name, { wall: [], cpu: [] }]));
  for (let round = 0; round < rounds; round++) {
    for (const name of names.map((_, i) => names[(i + round) % names.length])) {
      const { wall, cpu } = await attempt(contenders[name]);
      times[name].wall.push(wall);
      times[name].cpu.push(cpu);
    }
  }
  return times;
}

/** The peak resident memory of a contender that runs Node, in MiB. */
export async function peakMemory(contender) {
  const command = (out) => contender.command(out).toSpliced(1, 0, '--import', PEAK_PROBE);
  const { stderr } = await attempt({ ...contender, command });
  return Number(/VmHWM:\s*(\d+) kB/.exec(stderr)[1]) / 1024;
}
