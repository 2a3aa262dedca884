// Plays the runner: starts the built Action, away from node_modules, with a runner's environment and no other.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { parse } from 'yaml';
import { GITHUB_TOKEN } from './services.js';

export const ROOT = resolve(import.meta.dirname, '../../..');
const metadataOf = (action) => parse(readFileSync(join(ROOT, action, 'action.yml'), 'utf8'));
export const METADATA = metadataOf('');

let base;

beforeAll(() => {
  base = realpathSync(mkdtempSync(join(tmpdir(), 'safe-untar-action-')));
  cpSync(join(ROOT, 'dist'), join(base, 'action/dist'), { recursive: true });
});
afterAll(() => rmSync(base, { recursive: true, force: true }));

/** A job on a fresh runner, whose workspace holds `files`. */
export function newJob(t, files = {}, jobEnv = {}) {
  const directory = mkdtempSync(join(base, 'job-'));
  const [workspace, temp, home] = ['work', 'temp', 'home'].map((name) => join(directory, name));
  for (const path of [workspace, temp, home]) mkdirSync(path);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(workspace, name)), { recursive: true });
    writeFileSync(join(workspace, name), content);
  }
  const job = {
    directory,
    workspace,
    temp,
    home,
    path: (name) => join(workspace, name),
    read: (name) => readFileSync(join(workspace, name), 'utf8'),
    list: (name = '.') => filesUnder(join(workspace, name)),
    /** `action` is the directory of its action.yml. */
    start: (inputs, env, action = '') => start(t, job, inputs, { ...jobEnv, ...env }, action),
    run: (...step) => job.start(...step).result,
  };
  return job;
}

function filesUnder(directory) {
  const entries = readdirSync(directory, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => !entry.isDirectory());
  return files.map((entry) => relative(directory, join(entry.parentPath, entry.name))).sort();
}

function inputVariables(inputs, metadata) {
  const defaults = Object.entries(metadata.inputs).map(([name, input]) => [name, input.default ?? '']);
  const all = {
    ...Object.fromEntries(defaults),
    ...(metadata.inputs['github-token'] && { 'github-token': GITHUB_TOKEN }),
    ...inputs,
  };
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [`INPUT_${name.toUpperCase()}`, `${value}`]));
}

function start(t, job, inputs, extraEnv, action) {
  const metadata = metadataOf(action);
  const names = { GITHUB_OUTPUT: 'output', GITHUB_STEP_SUMMARY: 'summary', GITHUB_PATH: 'path' };
  const files = Object.fromEntries(Object.entries(names).map(([key, name]) => [key, join(job.directory, name)]));
  for (const path of Object.values(files)) writeFileSync(path, '');
  const env = {
    PATH: process.env.PATH,
    HOME: job.home,
    GITHUB_ACTIONS: 'true',
    GITHUB_REPOSITORY: 'octo/here',
    GITHUB_WORKSPACE: job.workspace,
    RUNNER_TEMP: job.temp,
    ...files,
    ...inputVariables(inputs, metadata),
    ...extraEnv,
  };
  const child = spawn(process.execPath, [join(base, 'action', action, metadata.runs.main)], {
    cwd: job.workspace,
    env,
  });
  t.onTestFinished(() => child.kill('SIGKILL'));
  let printed = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (printed += text));
  const result = once(child, 'close').then(([code]) => {
    const [output, summary, paths] = Object.values(files).map((path) => readFileSync(path, 'utf8'));
    return checked(t, job, {
      code,
      ...readLog(printed),
      ...readOutputs(output),
      summary,
      paths: paths.split('\n').filter(Boolean),
    });
  });
  return { child, result, printed: () => printed };
}

/** What holds for every run, whatever it is given. */
function checked({ expect }, job, result) {
  const { commands, log, outputs, summary } = result;
  expect(commands.filter(({ name }) => !['add-mask', 'debug', 'warning', 'error'].includes(name))).toEqual([]);
  const shown = log + JSON.stringify(outputs) + summary;
  expect(shown).not.toContain('##[');
  expect(shown).not.toContain(GITHUB_TOKEN);
  // The tests spell every password, signature and credential so.
  expect(shown).not.toContain('s3cret');
  expect(readdirSync(job.temp)).toEqual([]);
  return result;
}

/** `log` is all that was printed, before any masking, but for the lines that ask for a mask. */
function readLog(printed) {
  const lines = printed.split(/\r\n|\r|\n/).filter(Boolean);
  const commands = lines.flatMap((line) => {
    const [, name, properties, data] = /^\s*::([^\s:]+) ?(.*?)::(.*)$/.exec(line) ?? [];
    return name ? [{ name, properties, data: data.replace(/%(0A|0D|25)/g, decodeURIComponent) }] : [];
  });
  const dataOf = (name) => commands.filter((command) => command.name === name).map(({ data }) => data);
  const log = lines.filter((line) => !line.startsWith('::add-mask::')).join('\n');
  return { commands, log, errors: dataOf('error'), warnings: dataOf('warning'), masks: dataOf('add-mask') };
}

function readOutputs(text) {
  const pairs = [...text.matchAll(/^([\w-]+)<<(\S+)\n(.*?)\n\2$/gms)].map(([, name, , value]) => [name, value]);
  const outputs = Object.fromEntries(pairs);
  const report = outputs.report && JSON.parse(outputs.report);
  return { outputs, report, codes: report?.archives.map(({ error, status }) => error?.code ?? status) };
}
