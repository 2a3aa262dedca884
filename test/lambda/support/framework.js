import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import yauzl from 'yauzl';
import { ROOT } from './instance.js';

export const run = promisify(execFile);
export const OSLS = join(ROOT, 'node_modules/serverless/bin/serverless.js');

/** A copy of what a deployment reads, and an environment in which any connection beyond loopback ends the tool. */
export function project(awsEnv, onTestFinished) {
  const cwd = mkdtempSync(join(tmpdir(), 'safe-untar-deploy-'));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  for (const path of ['serverless.yml', 'package.json', 'scripts', 'dist', 'lambda']) {
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const env = {
    ...Object.fromEntries(Object.entries(awsEnv).filter(([, value]) => value)),
    PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
    HOME: cwd,
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'loopback-only.cjs'))}`,
  };
  return { cwd, env };
}

/** Runs `osls package`, and gives the CloudFormation template and the path of the zip. */
export async function packaged(place, params) {
  const flags = Object.entries(params).flatMap(([name, value]) => ['--param', `${name}=${value}`]);
  await run(process.execPath, [OSLS, 'package', ...flags], place);
  const template = readFileSync(join(place.cwd, '.serverless/cloudformation-template-update-stack.json'), 'utf8');
  return { template: JSON.parse(template), zip: join(place.cwd, '.serverless/safe-untar.zip') };
}

export async function unzip(path) {
  const zip = await yauzl.openPromise(path);
  const files = {};
  for await (const entry of zip.eachEntry())
    files[entry.fileName] = await buffer(await zip.openReadStreamPromise(entry));
  return files;
}
