import { dirname, join, relative } from 'node:path';
import { setOutput } from '@actions/core';
import { withSlashes } from '../../options/glob-separators.ts';
import { isFileAt } from '../../output/local-file.ts';
import { packArchive } from '../../pack/pack.ts';
import type { PackReport } from '../../pack/report.ts';
import { messageOf, UntarError, withCode } from '../../report/errors.ts';
import { count, formatBytes, formatCounts, formatDuration, quote, someOf } from '../../report/text.ts';
import { realPath } from '../../targets/disk/real-path.ts';
import { cancellation } from '../cancellation.ts';
import { Log } from '../log.ts';
import { TempFiles } from '../temp-files.ts';
import { callToolkit } from '../toolkit.ts';
import { type PackInputs, readInputs } from './inputs.ts';
import { mayHoldSecrets } from './secret-files.ts';

const NOTHING_UPLOADED = 'There is no file to pack, so no artifact is uploaded';
const ONLY_DIRECTORIES = 'The artifact has no file. Set if-no-files-found to warn or ignore to upload nothing then';
const CONTENT_TYPES = { gzip: 'application/gzip', zstd: 'application/zstd', none: 'application/x-tar' };

interface PackContext {
  inputs: PackInputs;
  log: Log;
  signal: AbortSignal;
  /** The tarball, alone in its directory, and named as the artifact will be. */
  file: string;
}

export async function run(): Promise<void> {
  const log = new Log();
  const temp = new TempFiles();
  try {
    const inputs = readInputs(log);
    const context = { inputs, log, signal: cancellation(), file: join(temp.directory(), inputs.artifact) };
    // First, so that a tree that cannot be packed costs no artifact.
    const report = await packFiles(context);
    const { ifNoFilesFound } = inputs.source;
    const hasFiles = report.files + report.links > 0;
    if (hasFiles || ifNoFilesFound === 'error') {
      if (!hasFiles) log.warning(ONLY_DIRECTORIES, 'no-files-found');
      if (inputs.overwrite) await deleteEarlier(context);
      setOutput('artifact-id', await upload(context, report));
      setOutput('sha256', report.sha256);
    } else if (ifNoFilesFound === 'warn' && !report.warnings.some(({ code }) => code === 'no-files-found')) {
      log.warning(NOTHING_UPLOADED, 'no-files-found');
    } else log.info(NOTHING_UPLOADED);
    for (const name of ['files', 'bytes'] as const) setOutput(name, report[name]);
  } catch (error) {
    log.error(messageOf(error), error instanceof UntarError ? error.code : undefined);
    process.exitCode = 1;
  } finally {
    await temp.remove(log);
  }
}

async function packFiles({ inputs, log, signal, file }: PackContext): Promise<PackReport> {
  const { source, settings, warnsOfSecrets } = inputs;
  const secrets: string[] = [];
  const top = realPath(source.workingDirectory);
  const onFile = (found: string, path: string) => {
    if (!warnsOfSecrets) return;
    // Behind a symlink, a file has a name of its own.
    const names = source.followSymlinks ? [path, withSlashes(relative(top, realPath(found)))] : [path];
    if (names.some((name) => mayHoldSecrets(found, name))) secrets.push(path);
  };
  const tempRoot = realPath(dirname(dirname(file)));
  let entries = 0;
  const report = await packArchive({
    source: { ...source, onFile },
    destination: file,
    settings,
    signal,
    isOutput: (path) => isFileAt(path, tempRoot),
    onEntry() {
      entries++;
      log.throttled(() => `Packing: ${count(entries, 'entry', 'entries')}`);
    },
  });
  if (secrets.length > 0) {
    const ofLinks = source.followSymlinks ? '. A symlink to one needs exclude' : '';
    const advice = `Set include-hidden-files to false to leave hidden files out, or to true if this is meant${ofLinks}`;
    log.warning(`the artifact has hidden files that may hold secrets: ${someOf(secrets)}. ${advice}`, 'hidden-files');
  }
  for (const { message, code } of report.warnings) log.warning(message, code);
  if (report.moreWarnings) log.info(count(report.moreWarnings, 'more warning'));
  log.info(`Packed ${formatCounts(report)} into ${formatBytes(report.size)} in ${formatDuration(report.durationMs)}`);
  return report;
}

async function deleteEarlier(context: PackContext): Promise<void> {
  const { artifact: name } = context.inputs;
  const deleted = await callToolkit(context, 'deleteArtifacts', { name }, { directory: dirname(context.file) }).catch(
    (error) => {
      throw withCode(error, 'destination-failed', `cannot delete the earlier artifact ${quote(name)}`);
    },
  );
  if (deleted > 0) context.log.info(`Deleted ${count(deleted, 'earlier artifact')} named ${quote(name)}`);
}

/** Resolves to the artifact's id. */
async function upload(context: PackContext, { size, sha256, compression }: PackReport): Promise<number> {
  const {
    inputs: { artifact, retentionDays },
    log,
    file,
  } = context;
  const name = quote(artifact);
  const maxDays = Number(process.env.GITHUB_RETENTION_DAYS);
  if (maxDays > 0 && retentionDays > maxDays)
    log.warning(`retention-days is cut to ${maxDays}, the repository's limit`);
  const onTraffic = (bytes: number) =>
    log.throttled(() => `Uploading artifact ${name}: ${formatBytes(Math.min(bytes, size))} of ${formatBytes(size)}`);
  const options = { directory: dirname(file), onTraffic };
  const request = { file, retentionDays, contentType: CONTENT_TYPES[compression] };
  const { id, digest } = await callToolkit(context, 'uploadArtifact', request, options).catch((error) => {
    if (!/\(409\)/.test(messageOf(error)))
      throw withCode(error, 'destination-failed', `cannot upload the artifact ${name}`);
    const advice = 'Give each job of a matrix its own name, or set overwrite to replace it';
    throw new UntarError('already-exists', `this run already has an artifact ${name}. ${advice}`);
  });
  if (id === undefined || digest !== sha256) {
    throw new UntarError('destination-failed', `the artifact ${name} is not the tarball that was packed`);
  }
  log.info(`Uploaded artifact ${name} (id ${id}, sha256 ${sha256})`);
  return id;
}
