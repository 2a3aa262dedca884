import { LimitCounter } from '../check/limits.ts';
import { portabilityCheck } from '../check/portability.ts';
import { secure } from '../check/security.ts';
import { tarbombCheck } from '../check/tarbomb.ts';
import { applyChecks, applyMap, sized } from '../entry/custom.ts';
import type { Entry } from '../entry/entry.ts';
import type { Settings } from '../options/options.ts';
import { remapper } from '../remap/remap.ts';
import { Selector } from '../remap/select.ts';
import { UntarError } from '../report/errors.ts';
import type { Progress } from '../report/report.ts';
import type { Source } from '../sources/source.ts';
import { pace } from '../stream/pace.ts';
import type { Target } from '../targets/target.ts';
import type { Ledger } from '../write/ledger.ts';
import { Writer } from '../write/writer.ts';
import { after, type Pending } from './eventually.ts';
import type { Hooks } from './hooks.ts';
import { Reading } from './reading.ts';

const ENTRIES_PER_PROGRESS = 256;

/** One trip through an archive. */
export interface Pass {
  source: Source;
  target: Target;
  settings: Settings;
  ledger: Ledger;
  signal: AbortSignal;
  hooks: Hooks;
  phase: Progress['phase'];
}

/** source -> decompress -> read -> select -> tarbomb check -> remap -> checks -> target. The caller commits. */
export async function extractOnce(pass: Pass): Promise<{ tree: Writer['tree']; sha256: string | undefined }> {
  const { source, target, settings, ledger, signal, hooks, phase } = pass;
  const limits = new LimitCounter(settings);
  const progress = () => {
    const { bytesRead, totalBytes } = reading;
    hooks.onProgress?.({ source: source.label, phase, bytesRead, totalBytes, entries: limits.entries });
  };
  // A caller's own code may keep the pieces of a body.
  const lendsBodies = !hooks.map && !hooks.checks;
  const reading = new Reading(source, { settings, limits, warn: ledger.warn, signal, lendsBodies, onRead: progress });
  const selector = new Selector(settings, ledger.warn);
  const writer = new Writer({ target, settings, limits, ledger, signal });
  const place = placement(pass, limits, writer);
  const take = (archived: Entry): Pending => {
    limits.addEntry(archived.path, archived.size);
    return after(selector.select(archived), (selected) =>
      typeof selected === 'string' ? ledger.unselected(archived, selected) : place(selected, archived),
    );
  };
  try {
    for await (const batch of await reading.entries()) {
      for (const archived of batch) {
        const turn = pace(signal);
        if (turn) await turn;
        const pending = take(archived);
        if (pending) await pending;
        if (limits.entries % ENTRIES_PER_PROGRESS === 0) progress();
      }
    }
  } finally {
    reading.close();
  }
  checkDigest(reading.sha256, settings.sha256);
  selector.finish();
  await writer.finish();
  ledger.finish();
  progress();
  return { tree: writer.tree, sha256: reading.sha256 };
}

/** The way of a selected entry. */
function placement(pass: Pass, limits: LimitCounter, writer: Writer): (selected: Entry, archived: Entry) => Pending {
  const { target, settings, ledger, signal } = pass;
  const { map, checks } = pass.hooks;
  const { topDirectory, portability } = settings;
  const checkTarbomb = topDirectory === undefined ? undefined : tarbombCheck(topDirectory);
  const remap = remapper(settings);
  const checkPortability = portability === 'off' ? undefined : portabilityCheck(portability, limits);

  return (selected, archived) => {
    checkTarbomb?.(selected);
    const remapped = remap(selected);
    if (!remapped) return ledger.unselected(archived, 'empty-path');
    return after(map ? applyMap(map, remapped) : remapped, (mapped) => {
      if (!mapped) return ledger.unselected(archived, 'map');
      if (mapped.size > remapped.size) limits.addBytes(mapped.path, mapped.size - remapped.size);

      const checked = secure(mapped, target.platform);
      if (checked.path === '') return ledger.unselected(archived, 'empty-path');
      checkPortability?.(checked);

      // A hard link finds its file by the archived name, unless `map` has pointed it elsewhere.
      const linkName = mapped.linkTarget === remapped.linkTarget ? selected.linkTarget : undefined;
      const origin = { archivePath: archived.path, name: selected.path, linkName };
      if (!map && !checks) return writer.write(checked, origin);
      return applyChecks(checks ?? [], checked).then(() =>
        writer.write(sized(checked, 'check-failed', signal), origin),
      );
    });
  };
}

function checkDigest(actual: string | undefined, expected: string | undefined): void {
  if (expected === undefined || actual === expected) return;
  throw new UntarError('digest-mismatch', `its SHA-256 is ${actual}, but the sha256 option expects ${expected}`);
}
