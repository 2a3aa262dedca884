import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, start } from '../support/command.js';
import { WORK } from './inputs.js';

// The kernel's own peak for the process. `maxRSS` would include the parent's, from before the exec.
const PEAK_PROBE = `data:text/javascript,import{readFileSync}from"node:fs";process.on("exit",()=>console.error(readFileSync("/proc/self/status","utf8")))`;

export const node = (...args) => [process.execPath, ...args];
export const ours = (...args) => node(CLI, ...args);
export const peer = (name, ...args) => node(join(import.meta.dirname, 'peers.js'), name, ...args);

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function run([program, ...args], env) {
  const started = performance.now();
  const result = await start(program, args, { env: { HOME: process.env.HOME, ...env } });
  if (result.status !== 0) throw new Error(`${[program, ...args].join(' ')} failed:\n${result.stdout}${result.stderr}`);
  return { ...result, seconds: (performance.now() - started) / 1000 };
}

/** Gives `work` a way to get empty directories. They go at the end, since deleting slows the runs that follow. */
async function withDirectories(work) {
  const root = mkdtempSync(join(WORK, 'run-'));
  let count = 0;
  try {
    return await work(() => mkdirSync(join(root, String(count++)), { recursive: true }));
  } finally {
    rmSync(root, { recursive: true });
  }
}

/**
 * Runs the contenders in turn, `rounds` times, each time starting with the next. A contender is
 * `{ command(out), env?, prepare?(out), verify(out, result) }`. Resolves to each one's seconds, by round.
 */
export function race(contenders, rounds) {
  const names = Object.keys(contenders);
  const seconds = Object.fromEntries(names.map((name) => [name, []]));
  return withDirectories(async (fresh) => {
    for (let round = 0; round < rounds; round++) {
      for (const name of names.map((_, i) => names[(i + round) % names.length])) {
        const { command, env, prepare, verify } = contenders[name];
        const out = fresh();
        await prepare?.(out);
        // Nobody pays for the writes of the run before.
        execFileSync('sync', ['-f', out]);
        const result = await run(command(out), typeof env === 'function' ? env(out) : env);
        await verify(out, result);
        seconds[name].push(result.seconds);
      }
    }
    return seconds;
  });
}

/** One contender's time divided by another's: the median over the rounds, and their range. */
export function ratio(seconds, top, bottom) {
  const all = seconds[top].map((time, round) => time / seconds[bottom][round]);
  return { value: median(all), range: `${Math.min(...all).toFixed(2)} to ${Math.max(...all).toFixed(2)}` };
}

/** The peak resident memory of a contender that runs Node, in MiB. */
export function peakMemory({ command, env, verify }) {
  return withDirectories(async (fresh) => {
    const out = fresh();
    const [program, ...args] = command(out);
    const result = await run([program, '--import', PEAK_PROBE, ...args], env);
    await verify(out, result);
    return Number(/VmHWM:\s*(\d+) kB/.exec(result.stderr)[1]) / 1024;
  });
}
