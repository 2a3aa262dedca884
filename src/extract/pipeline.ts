import type { LimitCounter } from '../check/limits.ts';
import { portabilityCheck } from '../check/portability.ts';
import { checkArchivedName, checkContained, secure } from '../check/security.ts';
import { tarbombCheck } from '../check/tarbomb.ts';
import { applyMap, type EntryCheck, type EntryMap, runChecks } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import { isS3 } from '../options/location.ts';
import { skipAppleDouble } from '../remap/apple-double.ts';
import { backslashWarner, directoryRepairer, normaliser } from '../remap/normalise.ts';
import { symlinkRebaser } from '../remap/rebase.ts';
import { remapper } from '../remap/remap.ts';
import type { Selector } from '../remap/select.ts';
import { unlessAborted } from '../stream/interruptible.ts';
import type { Target } from '../targets/target.ts';
import type { EntryWriter } from '../write/entry-writer.ts';
import type { Reporter } from '../write/reporter.ts';
import { Pipeline } from './driver.ts';
import type { Run } from './run.ts';

interface PipelineParts {
  target: Target;
  limits: LimitCounter;
  selector: Selector;
  writer: EntryWriter;
  reporter: Reporter;
}

/** Every stage that an entry goes through, in order, for one reading of an archive. */
export function createPipeline({ settings, hooks, signal }: Run, parts: PipelineParts) {
  const { target, limits, selector, writer, reporter } = parts;
  const { map, checks, hasPassedChecks } = hooks;
  const { warn } = reporter;
  const { tree } = writer;
  return new Pipeline((archived, reason) => reporter.unselected(archived, reason))
    .map(normaliser(settings, warn))
    .visit((entry, { archived }) => checkArchivedName(entry, archived, settings.absolutePaths))
    .map((entry, { archived }) => selector.select(entry, archived.path))
    .visit((entry, { archived }) => checkContained(entry, archived, settings.absolutePaths))
    .map(hooks.listsAsArchived ? orphanLinkSkipper(selector) : undefined)
    .map(settings.macosMetadata === 'skip' ? skipAppleDouble : undefined)
    .visit(settings.topDirectory ? tarbombCheck(settings.topDirectory) : undefined)
    .map(remapper(settings, { tree, limits, warn, onStripped: (name) => reporter.stripped(name), hasPassedChecks }))
    .map(map && customMap(map, limits, signal))
    .map(settings.unsafeLinks === 'rebase' ? symlinkRebaser(settings, tree, warn) : undefined)
    .map(isS3(settings.destination) ? undefined : directoryRepairer(warn))
    .map((entry) => secure(entry, target.platform))
    .map((entry) => (entry.path === '' ? 'empty-path' : entry))
    .visit(backslashWarner(warn))
    .visit(settings.portability === 'off' ? undefined : portabilityCheck(settings.portability, limits))
    .visit(checks && customChecks(checks, signal))
    .visit((entry, origin) => writer.write(entry, origin));
}

/** A hard link whose file is not selected could not be made, but it can be listed. */
function orphanLinkSkipper(selector: Selector) {
  return (entry: Entry, { archived }: EntryOrigin) =>
    entry.type === 'hardlink' && !selector.wants(archived.linkTarget ?? '') ? 'link' : entry;
}

/** The caller's `map` as a stage. */
function customMap(map: EntryMap, limits: LimitCounter, signal: AbortSignal) {
  return (entry: Entry, origin: EntryOrigin) => {
    const accept = (mapped: Entry | null) => {
      if (!mapped) return 'map';
      if (mapped.size > entry.size) limits.addBytes(mapped.path, mapped.size - entry.size);
      if (mapped.linkTarget !== entry.linkTarget) origin.linkName = undefined;
      return mapped;
    };
    const mapped = applyMap(map, entry, signal);
    return mapped && 'then' in mapped ? unlessAborted(mapped, signal).then(accept) : accept(mapped);
  };
}

function customChecks(checks: readonly EntryCheck[], signal: AbortSignal) {
  return (entry: Entry) => {
    const pending = runChecks(checks, entry);
    return pending && unlessAborted(pending, signal);
  };
}
