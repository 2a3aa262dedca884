import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { start } from '../support/command.js';
import { WORK } from './inputs.js';

// The kernel's own peak for the process. `maxRSS` would include the parent's, from before the exec.
const PEAK_PROBE = `data:text/javascript,import{readFileSync}from"node:fs";process.on("exit",()=>console.error(readFileSync("/proc/self/status","utf8")))`;
const TICKS_PER_SECOND = 100;

/** A directory on a memory file system. */
export const MEMORY_WORK = process.env.BENCH_MEMORY_DIR ?? '/dev/shm';

/** For each root that has been used, the directory of this run's outputs. */
const outputs = new Map();

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The page faults and the processor seconds of all child processes that have ended: see proc_pid_stat(5). */
function childrenUsage() {
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1).split(' ');
  const [cminflt, cmajflt, cutime, cstime] = [8, 10, 13, 14].map((index) => Number(fields[index]));
  return { faults: cminflt + cmajflt, cpu: (cutime + cstime) / TICKS_PER_SECOND };
}

async function run([program, ...args], env) {
  const [started, before] = [performance.now(), childrenUsage()];
  const result = await start(program, args, { env: { HOME: process.env.HOME, ...env } });
  const [wall, after] = [(performance.now() - started) / 1000, childrenUsage()];
  if (result.status !== 0) throw new Error(`${[program, ...args].join(' ')} failed:\n${result.stdout}${result.stderr}`);
  return { ...result, wall, cpu: after.cpu - before.cpu, faults: after.faults - before.faults };
}

/** Runs a contender in a new directory under `root`, and verifies its work. */
async function attempt({ command, env, prepare, verify }, root = WORK) {
  mkdirSync(root, { recursive: true });
  if (!outputs.has(root)) outputs.set(root, mkdtempSync(join(root, 'run-')));
  const out = mkdtempSync(join(outputs.get(root), 'out-'));
  await prepare?.(out);
  // Nobody pays for the writes of the run before.
  execFileSync('sync', ['-f', out]);
  const result = await run(command(out), typeof env === 'function' ? env(out) : env);
  await verify(out, result);
  if (root === MEMORY_WORK) execFileSync('rm', ['-rf', out]);
  // Emptied at once, the files never reach the disk. They are deleted only at the end, since ext4 is slow to create
  // files for minutes after many were deleted.
  else execFileSync('find', [out, '-type', 'f', '-writable', '-exec', 'truncate', '--size=0', '{}', '+']);
  return result;
}

export function removeOutputs() {
  if (outputs.size > 0) execFileSync('rm', ['-rf', ...outputs.values()]);
}

/**
 * Runs the contenders in turn, `rounds` times, each time starting with the next. A contender is
 * `{ command(out), env?, prepare?(out), verify(out, result) }`. Resolves to each one's `{ wall, cpu, faults }`, by
 * round. With `verifiesOnce`, only the first round's work is verified, which can take longer than the work itself.
 */
export async function race(contenders, rounds, { root, verifiesOnce = false } = {}) {
  const names = Object.keys(contenders);
  const times = Object.fromEntries(names.map((name) => [name, { wall: [], cpu: [], faults: [] }]));
  for (let round = 0; round < rounds; round++) {
    for (const name of names.map((_, i) => names[(i + round) % names.length])) {
      const contender = verifiesOnce && round > 0 ? { ...contenders[name], verify() {} } : contenders[name];
      const result = await attempt(contender, root);
      for (const [measure, values] of Object.entries(times[name])) values.push(result[measure]);
    }
  }
  return times;
}

/** The peak resident memory of a contender that runs Node, in MiB. */
export async function peakMemory(contender, root) {
  const command = (out) => contender.command(out).toSpliced(1, 0, '--import', PEAK_PROBE);
  const { stderr } = await attempt({ ...contender, command }, root);
  return Number(/VmHWM:\s*(\d+) kB/.exec(stderr)[1]) / 1024;
}
