import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { serveUploads } from '../../action/pack-service.js';
import { PROJECT } from '../../support/command.js';
import { node, ours, peer } from '../contenders.js';
import { hugeFile, smallFiles, WORK } from '../inputs.js';
import { race } from '../measure.js';
import { memory, number, share } from '../rows.js';
import { verifyTree } from '../verify.js';

const TOOLKIT = "the toolkit's zipped upload and download";

// As actions/upload-artifact does, with the files that its glob would find.
const UPLOAD = `
const { default: client } = await import(${JSON.stringify(import.meta.resolve('@actions/artifact'))});
const found = (await import('node:fs')).readdirSync(process.argv[1], { recursive: true, withFileTypes: true });
const files = found.filter((entry) => entry.isFile()).map((entry) => entry.parentPath + '/' + entry.name);
await client.uploadArtifact('build', files, process.argv[1]);
process.exit();`;

export default async function* ({ rounds, long, scaled }) {
  const count = scaled(25_000);
  const input = smallFiles(count);
  const tree = unpacked(input);
  const work = `Packing ${number(count)} small files, gzip`;

  const sizes = {};
  const packer = (name, command) => ({
    command: (out) => [...command, join(out, 'a.tgz'), '-C', tree, 'tree'],
    verify(out) {
      sizes[name] = statSync(join(out, 'a.tgz')).size;
      verifyArchive(out, input);
    },
  });
  const commands = { ours: ours('-czf'), 'tar -czf': ['tar', '-czf'], 'tar -I pigz': ['tar', '-I', 'pigz', '-cf'] };
  const contenders = Object.entries(commands).map(([name, command]) => [name, packer(name, command)]);
  const times = await race(Object.fromEntries(contenders), Math.ceil(rounds / 2));
  yield share(work, times, 'tar -czf', 0.6);
  yield share(work, times, 'tar -I pigz');
  const ratio = sizes.ours / sizes['tar -czf'];
  yield { work, result: `${ratio.toFixed(3)} times the size of tar -czf`, goal: '1.05 or less', met: ratio <= 1.05 };

  if (!long) return;
  yield await handOver(tree, input, `Handing over ${number(count)} small files, on loopback`, Math.ceil(rounds / 5));

  const mebibytes = scaled(512);
  const huge = hugeFile(mebibytes);
  const directory = unpacked(huge);
  const command = (out) => ours('-czf', join(out, 'a.tgz'), '-C', directory, '.');
  yield await memory(`packing a file of ${mebibytes} MiB`, { command, verify: (out) => verifyArchive(out, huge) }, 200);
}

/** The directory that holds an input's tree. */
function unpacked({ path }) {
  const directory = `${path}.tree`;
  if (existsSync(directory)) return directory;
  mkdirSync(`${directory}.part`, { recursive: true });
  execFileSync('tar', ['-xf', path, '-C', `${directory}.part`]);
  renameSync(`${directory}.part`, directory);
  return directory;
}

function verifyArchive(out, { expected }) {
  mkdirSync(join(out, 'check'));
  execFileSync('tar', ['-xzf', join(out, 'a.tgz'), '-C', join(out, 'check')]);
  verifyTree(join(out, 'check'), expected);
}

/** Both steps, from a tree in one job to a tree in the next. */
async function handOver(tree, { expected }, work, rounds) {
  using servers = new DisposableStack();
  const service = await serveUploads({ onTestFinished: (stop) => servers.defer(stop) });
  const files = { GITHUB_OUTPUT: join(WORK, 'output'), GITHUB_STEP_SUMMARY: join(WORK, 'summary') };
  const steps = (commandsOf) => ({
    command: (out) => ['sh', '-c', commandsOf(out).map(shellLine).join(' && ')],
    env: { ...service.env, ...files },
    prepare() {
      service.artifacts.length = 0;
      for (const path of Object.values(files)) writeFileSync(path, '');
    },
    verify: (out) => verifyTree(out, expected),
  });
  const action = (name, ...inputs) => ['env', 'INPUT_ARTIFACT=build', ...inputs, ...node(join(PROJECT, 'dist', name))];
  const contenders = {
    ours: steps((out) => [
      action('pack-action.js', 'INPUT_PATH=tree', `INPUT_WORKING-DIRECTORY=${tree}`),
      action('action.js', `INPUT_DESTINATION=${out}`),
    ]),
    [TOOLKIT]: steps((out) => [
      node('--input-type=module', '-e', UPLOAD, tree),
      peer('download-artifact', 'build', out),
    ]),
  };
  return share(work, await race(contenders, rounds), TOOLKIT);
}

function shellLine(words) {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
}
