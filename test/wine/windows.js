// Starts the bundles under Wine, which scripts/wine.js has set up.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { GITHUB_TOKEN } from '../action/support/services.js';
import { CLI, PROJECT } from '../support/command.js';
import { scratch } from '../support/sandbox.js';
import { contents, plant } from '../support/trees.js';

if (!process.env.TEST_WINE) throw new Error('Run these tests with npm run test:wine');
const WINE = JSON.parse(process.env.TEST_WINE);

/** Wine has the whole of Linux as the drive Z:. */
const onZ = (path) => `Z:${path.replaceAll('/', '\\')}`;
const PRELOAD = `file:///Z:${encodeURI(join(import.meta.dirname, 'as-windows.js'))}`;

/** A machine whose drive D: is empty but for `files`, which lie in the working directory `D:\work`. */
export function machine(files = {}) {
  const root = scratch();
  const [drive, work] = [join(root, 'drive'), join(root, 'drive/work')];
  mkdirSync(work, { recursive: true });
  mkdirSync(join(root, 'temp'));
  plant(work, files);
  const device = join(WINE.env.WINEPREFIX, 'dosdevices/d:');
  rmSync(device, { force: true });
  symlinkSync(drive, device);
  return {
    drive,
    work,
    tree: (path) => contents(join(work, path)),
    node: (args, env) => runNode(root, args, env),
    command: (args, env) => runNode(root, [onZ(CLI), ...args], env),
    action: (inputs, env) => runAction(root, 'action.yml', inputs, env),
    packAction: (inputs, env) => runAction(root, 'pack/action.yml', inputs, env),
  };
}

/** Node's standard streams fail on a pipe under Wine, so all is printed to a file. */
async function runNode(root, args, env) {
  const log = join(root, 'log');
  const fd = openSync(log, 'w');
  const child = spawn(WINE.wine, [WINE.node, '--import', PRELOAD, ...args], {
    cwd: join(root, 'drive/work'),
    env: { ...WINE.env, ...env },
    stdio: ['ignore', fd, fd],
  });
  closeSync(fd);
  onTestFinished(() => child.kill('SIGKILL'));
  const [status] = await once(child, 'exit');
  return { status, printed: readFileSync(log, 'utf8') };
}

async function runAction(root, metadataFile, given, env) {
  const { inputs, runs } = parse(readFileSync(join(PROJECT, metadataFile), 'utf8'));
  const variables = Object.entries(inputs).map(([name, input]) => {
    const value = given[name] ?? (name === 'github-token' ? GITHUB_TOKEN : input.default);
    return [`INPUT_${name.toUpperCase()}`, `${value ?? ''}`];
  });
  const files = ['GITHUB_OUTPUT', 'GITHUB_STEP_SUMMARY', 'GITHUB_PATH'];
  for (const name of files) writeFileSync(join(root, name), '');
  const run = await runNode(root, [onZ(join(PROJECT, dirname(metadataFile), runs.main))], {
    GITHUB_ACTIONS: 'true',
    GITHUB_REPOSITORY: 'octo/here',
    GITHUB_WORKSPACE: 'D:\\work',
    RUNNER_TEMP: onZ(join(root, 'temp')),
    ...Object.fromEntries([...variables, ...files.map((name) => [name, onZ(join(root, name))])]),
    ...env,
  });
  const [output, , paths] = files.map((name) => readFileSync(join(root, name), 'utf8').replaceAll('\r\n', '\n'));
  const pairs = [...output.matchAll(/^([\w-]+)<<(\S+)\n(.*?)\n\2$/gms)].map(([, name, , value]) => [name, value]);
  return { ...run, outputs: Object.fromEntries(pairs), paths: paths.split('\n').filter(Boolean) };
}

/** The command and the Action behind one call, which takes options as the Action spells them. */
export const FRONTS = {
  command(windows, { archive, ...options }, env) {
    return windows.command([archive, ...Object.entries(options).map(([name, value]) => `--${name}=${value}`)], env);
  },
  Action: (windows, options, env) => windows.action(options, env),
};

/** Asserts that a run ended well, and shows what it printed if not. */
export function succeeded(run) {
  if (run.status !== 0) throw new Error(`exit status ${run.status}:\n${run.printed}`);
  return run;
}
