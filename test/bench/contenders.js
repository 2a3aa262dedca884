// The programs that a race compares. `input` is `{ path, expected }`, from inputs.js.
import { deepStrictEqual } from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, PROJECT } from '../support/command.js';
import { WORK } from './inputs.js';
import { verifyTree } from './verify.js';

export const node = (...args) => [process.execPath, ...args];
export const ours = (...args) => node(CLI, ...args);
export const peer = (name, ...args) => node(join(import.meta.dirname, 'peers.js'), name, ...args);

/** `command(out)` must leave the input's tree in `out`. */
export const onDisk = ({ expected }, command) => ({ command, verify: (out) => verifyTree(out, expected) });
export const oursOn = (input) => onDisk(input, (out) => ours(input.path, '-C', out));
export const baselineOn = (input) =>
  onDisk(input, (out) => node(join(import.meta.dirname, 'baseline.js'), input.path, out));
export const tarOn = (input) => onDisk(input, (out) => ['tar', '-xf', input.path, '-C', out]);

/** The Action, with `env` naming its source. */
export function actionOn(input, env) {
  const files = { GITHUB_OUTPUT: join(WORK, 'output'), GITHUB_STEP_SUMMARY: join(WORK, 'summary') };
  return {
    ...onDisk(input, () => node(join(PROJECT, 'dist/action.js'))),
    prepare: () => Object.values(files).map((path) => writeFileSync(path, '')),
    env: (out) => ({ ...files, ...env, INPUT_DESTINATION: out }),
  };
}

/** `command(out)` must upload the input's files to the sink. */
export function toSink(sink, { expected: { entries, bytes } }, command) {
  return { command, env: sink.env, verify: () => deepStrictEqual(sink.take(), { entries, bytes }) };
}

export function oursToSink(sink, input, ...flags) {
  return toSink(sink, input, () => ours(input.path, '-C', 's3://bucket/', ...flags));
}
