import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { UntarError, withCode } from '../../report/errors.ts';
import { formatBytes, nearest, quote, someOf } from '../../report/text.ts';
import { fileSource } from '../../sources/file.ts';
import { failingSource } from '../../sources/resolve.ts';
import type { ByteSource } from '../../sources/source.ts';
import type { ActionContext } from '../context.ts';
import type { Artifact } from '../toolkit/artifact-calls.ts';
import { callToolkit } from '../toolkit.ts';
import { newestOfEachName, selectArtifacts } from './select.ts';
import { isZip, tarballsInZip } from './zip.ts';

const DOWNLOADS_AT_ONCE = 4;

/** Downloads the artifacts that the inputs name. Whatever goes wrong becomes a source that fails. */
export async function artifactSources(context: ActionContext): Promise<ByteSource[]> {
  const patterns = context.inputs.artifacts;
  let artifacts: Artifact[];
  try {
    artifacts = await list(context);
  } catch (error) {
    return patterns.map((pattern) => failed(pattern, error));
  }
  const { selected, missing } = selectArtifacts(patterns, artifacts);
  const sourcesOf = (artifact: Artifact) =>
    tarballsOf(artifact, context).catch((error) => [failed(artifact.name, error)]);
  const found: ByteSource[] = await Readable.from(selected)
    .flatMap(sourcesOf, { concurrency: DOWNLOADS_AT_ONCE })
    .toArray();
  return [...found, ...missing.map((pattern) => failed(pattern, noMatch(pattern, artifacts, context)))];
}

async function list(context: ActionContext): Promise<Artifact[]> {
  const findBy = context.inputs.otherRun;
  try {
    const artifacts = await callToolkit(context, 'listArtifacts', { findBy }, { directory: context.temp.directory() });
    return newestOfEachName(artifacts);
  } catch (error) {
    throw withCode(error, 'source-failed', `cannot list the artifacts of ${runOf(context)}`);
  }
}

function noMatch(pattern: string, artifacts: Artifact[], context: ActionContext): UntarError {
  const names = artifacts.map(({ name }) => name);
  const near = nearest(pattern, names);
  const existing = `It has ${names.length > 0 ? someOf(names) : 'none'}${near ? `. Did you mean ${quote(near)}?` : ''}`;
  return new UntarError('source-failed', `no artifact of ${runOf(context)} matches. ${existing}`, { notFound: true });
}

function runOf({ inputs: { otherRun: run } }: ActionContext): string {
  return run ? `run ${run.workflowRunId} in ${run.repositoryOwner}/${run.repositoryName}` : 'this run';
}

async function tarballsOf(artifact: Artifact, context: ActionContext): Promise<ByteSource[]> {
  const path = await download(artifact, context);
  const label = labelOf(artifact.name);
  const sources = (await isZip(path))
    ? await tarballsInZip(path, label, context.inputs.settings)
    : [fileSource(path, { label, fileName: artifact.name })];
  return sources.map((source) => ({ ...source, artifact: artifact.name }));
}

/** As it is stored: the client would unzip whatever a zip holds, without a limit. */
async function download({ id, name, size, digest }: Artifact, context: ActionContext): Promise<string> {
  const { inputs, log, temp } = context;
  const directory = temp.directory();
  log.info(`Downloading artifact ${quote(name)} (${formatBytes(size)})`);
  // Traffic also counts the answers to tries that failed.
  const onTraffic = () => {
    const arrived = longestFile(directory)?.size;
    if (arrived)
      log.throttled(() => `Downloading artifact ${quote(name)}: ${formatBytes(arrived)} of ${formatBytes(size)}`);
  };
  const options = { id, path: directory, skipDecompress: true, expectedHash: digest, findBy: inputs.otherRun };
  const { digestMismatch } = await callToolkit(context, 'downloadArtifact', options, { directory, onTraffic });
  if (digestMismatch) {
    throw new UntarError(
      'digest-mismatch',
      `the download does not match the digest recorded at its upload, ${quote(`${digest}`)}`,
    );
  }
  const file = longestFile(directory);
  if (!file) throw new Error('the client wrote no file');
  return file.path;
}

/** The client does not say which file it writes, and a try that was cut may have left a shorter one. */
function longestFile(directory: string): { path: string; size: number } | undefined {
  const paths = readdirSync(directory).map((name) => join(directory, name));
  return paths.map((path) => ({ path, size: statSync(path).size })).sort((a, b) => b.size - a.size)[0];
}

function labelOf(name: string): string {
  return `artifact:${name}`;
}

function failed(name: string, error: unknown): ByteSource {
  return { ...failingSource(labelOf(name), withCode(error, 'source-failed', 'cannot download')), artifact: name };
}
