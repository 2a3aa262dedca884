import { spawn } from 'node:child_process';
import { resolve } from 'node:path';

export const PROJECT = resolve(import.meta.dirname, '../..');
export const CLI = resolve(PROJECT, 'dist/cli.js');
export const SAMPLE = resolve(PROJECT, 'test/fixtures/sample.tgz');

/** The Node that runs the bundles. CI sets TEST_NODE to run them on the oldest one supported as well. */
export const NODE = process.env.TEST_NODE ?? process.execPath;

/** Starts a program. The promise, which also has the `child`, resolves to its status and output. */
export function start(program, args, { input, env, ...options } = {}) {
  const child = spawn(program, args, { env: { PATH: process.env.PATH, TZ: 'UTC', ...env }, ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {});
  if (input !== null) child.stdin.end(input);
  const done = new Promise((settle, fail) => {
    child.on('error', fail).on('close', (status, signal) => settle({ status, signal, ...output }));
  });
  return Object.assign(done, { child });
}

/** Runs the bundled command. With `input: null` its standard input stays open. */
export function command(args, options) {
  return start(NODE, [CLI, ...args], options);
}
