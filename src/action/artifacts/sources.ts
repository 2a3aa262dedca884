import { Readable } from 'node:stream';
import { UntarError, withCode } from '../../report/errors.ts';
import { nearest, quote, someOf } from '../../report/text.ts';
import { failingSource } from '../../sources/resolve.ts';
import type { ByteSource } from '../../sources/source.ts';
import type { ActionContext } from '../context.ts';
import { allExcluded } from '../exclusions.ts';
import type { Artifact } from '../toolkit/artifact-calls.ts';
import { callToolkit } from '../toolkit.ts';
import type { ArtifactContent } from './content.ts';
import { openArtifact } from './open.ts';
import { newestOfEachName, selectArtifacts } from './select.ts';
import { isZip, tarballsInZip } from './zip.ts';

const OPENED_AT_ONCE = 8;

/** The tarballs in the artifacts that the inputs name. Whatever goes wrong becomes a source that fails. */
export async function artifactSources(context: ActionContext, onFound: () => void): Promise<ByteSource[]> {
  const patterns = context.inputs.artifacts;
  let artifacts: Artifact[];
  try {
    artifacts = await list(context);
  } catch (error) {
    return patterns.map((pattern) => failed(pattern, error));
  }
  const { selected, missing } = selectArtifacts(patterns, artifacts);
  const sourcesOf = async (artifact: Artifact) => {
    try {
      const tarballs = await tarballsOf(artifact, context);
      onFound();
      return tarballs;
    } catch (error) {
      // One that has expired is still listed.
      if (!(error instanceof UntarError && error.notFound)) onFound();
      return [failed(artifact.name, error)];
    }
  };
  const found: ByteSource[] = await Readable.from(selected)
    .flatMap(sourcesOf, { concurrency: OPENED_AT_ONCE })
    .toArray();
  const notFound = missing.map(({ line, excluded }) =>
    failed(line, excluded.length > 0 ? allExcluded(excluded) : noMatch(line, artifacts, context)),
  );
  return [...found, ...notFound];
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
  const { name } = artifact;
  const content = await openArtifact(artifact, context);
  const diagnose = (signal: AbortSignal) => content.mismatch(signal);
  try {
    const sources = (await isZip(content))
      ? await tarballsInZip(content, labelOf(name), context.inputs.settings)
      : [unzipped(content, name)];
    return sources.map((source) => ({ ...source, artifact: name, diagnose }));
  } catch (error) {
    const damaged = error instanceof UntarError && error.code === 'corrupt';
    throw (damaged && (await diagnose(context.signal))) || error;
  }
}

function unzipped(content: ArtifactContent, name: string): ByteSource {
  const { size } = content;
  const open = async (signal: AbortSignal) => ({ chunks: content.read({ start: 0, end: size }, signal), size });
  return { label: labelOf(name), fileName: name, rereadable: true, open };
}

function labelOf(name: string): string {
  return `artifact:${name}`;
}

function failed(name: string, error: unknown): ByteSource {
  return { ...failingSource(labelOf(name), withCode(error, 'source-failed', 'cannot download')), artifact: name };
}
