import { resolve } from 'node:path';
import { setOutput } from '@actions/core';
import { isS3 } from '../options/location.ts';
import { type ArchiveReport, failedFirst, type Report } from '../report/report.ts';
import { jsonEscape, safeJson } from '../report/text.ts';
import { realPath } from '../targets/disk/real-path.ts';
import { escapeCommands } from './log.ts';

// A job's outputs may hold 1 MB, counted in UTF-16. A later step that takes one through `env` has less: Linux lets
// a variable hold 128 KiB.
const MAX_BYTES = 120_000;

export function setOutputs(report: Report, cacheHit: boolean, hasSeenAny: boolean): void {
  const passed = report.archives.filter((archive) => archive.status !== 'failed' && archive.status !== 'skipped');
  const destinations = passed.map(({ destination }) =>
    escapeCommands(isS3(destination) ? destination : absolutePath(destination)),
  );
  const digests = passed.map((archive) => archive.sha256 ?? '');
  const sum = (key: 'files' | 'bytes') => passed.reduce((total, archive) => total + archive[key], 0);
  setOutput('destination', takeWithinLimit([...new Set(destinations)], (line) => line).join('\n'));
  setOutput('files', sum('files'));
  setOutput('bytes', sum('bytes'));
  setOutput('sha256', takeWithinLimit(digests, (line) => line).join('\n'));
  setOutput('found', hasSeenAny || report.archives.some(wasFound));
  setOutput('cache-hit', cacheHit);
  setOutput('report', reportJson(report));
}

/** A path keeps its spelling, unless a `..` in it could follow a symlink. */
export function absolutePath(path: string): string {
  return path.split(/[\\/]/).includes('..') ? realPath(path) : resolve(path);
}

function wasFound({ status, error }: ArchiveReport): boolean {
  return status !== 'skipped' && error?.code !== 'source-failed';
}

/** The whole report if it fits; else without its warnings; else as many archives as fit, the failed ones first. */
function reportJson(report: Report): string {
  const whole = escapedJson(report);
  if (Buffer.byteLength(whole) <= MAX_BYTES) return whole;
  const brief = report.archives.map(withoutWarnings);
  const kept = new Set(takeWithinLimit(failedFirst(brief), escapedJson));
  const moreArchives = brief.length - kept.size || undefined;
  return escapedJson({ ok: report.ok, archives: brief.filter((archive) => kept.has(archive)), moreArchives });
}

function withoutWarnings(archive: ArchiveReport): ArchiveReport {
  const moreWarnings = archive.warnings.length + (archive.moreWarnings ?? 0);
  return moreWarnings > 0 ? { ...archive, warnings: [], moreWarnings } : archive;
}

function takeWithinLimit<T>(items: T[], textOf: (item: T) => string): T[] {
  let bytes = 0;
  const end = items.findIndex((item) => {
    bytes += Buffer.byteLength(textOf(item)) + 1;
    return bytes > MAX_BYTES;
  });
  return end < 0 ? items : items.slice(0, end);
}

/** The same value to a JSON parser, but harmless when a later step echoes it or puts it between single quotes. */
function escapedJson(value: unknown): string {
  return safeJson(value).replace(/:(?=:)|['`$<]/g, jsonEscape);
}
