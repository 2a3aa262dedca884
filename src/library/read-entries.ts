import { LimitCounter } from '../check/limits.ts';
import type { Entry } from '../entry/entry.ts';
import { Reading } from '../extract/reading.ts';
import { type Options, parseOptions } from '../options/options.ts';
import { invalidOption } from '../report/errors.ts';
import type { Warning } from '../report/report.ts';
import { checkCall, openScope } from './call.ts';
import { type ArchiveInput, sourcesOf } from './source-input.ts';

export interface ReadOptions
  extends Pick<Options, 'nameEncoding' | 'allowUnterminated' | 'maxEntries' | 'maxSize' | 'maxRatio'> {
  authorization?: string | undefined;
  onWarning?: (warning: Warning) => void;
  signal?: AbortSignal | undefined;
}

const READ_FIELDS = [
  'nameEncoding',
  'allowUnterminated',
  'maxEntries',
  'maxSize',
  'maxRatio',
  'authorization',
  'onWarning',
  'signal',
];

/**
 * The entries of one archive, as archived and unchecked. Moving on skips an unread body, and leaving the loop
 * releases the source. The archive is known to be whole only when the loop ends by itself.
 */
export async function* readEntries(
  source: ArchiveInput,
  options: ReadOptions = {},
): AsyncGenerator<Entry, void, undefined> {
  checkCall(options, READ_FIELDS);
  const { authorization, onWarning = () => {}, signal, ...rest } = options;
  const settings = parseOptions(rest);
  const limits = new LimitCounter(settings);
  const scope = openScope(signal);
  try {
    const [only, another] = await sourcesOf(source, scope.signal, authorization);
    if (!only || another) throw invalidOption('readEntries takes one archive, but source names several');
    const reading = new Reading(only, { settings, limits, warn: onWarning, signal: scope.signal });
    for await (const batch of await reading.entries()) {
      for (const entry of batch) {
        limits.addEntry(entry.path, entry.size);
        yield entry;
      }
    }
  } finally {
    scope.close();
  }
}
