import { LimitCounter } from '../check/limits.ts';
import { CopiedBody } from '../entry/body.ts';
import type { Entry } from '../entry/entry.ts';
import { Reading } from '../extract/reading.ts';
import { parseOptions, parseRequestHeaders } from '../options/options.ts';
import type { Options } from '../options/public-type.ts';
import { invalidOption } from '../report/errors.ts';
import type { Warning } from '../report/report.ts';
import { openScope } from '../stream/scope.ts';
import { checkCall } from './call.ts';
import { type ArchiveInput, markAsEntries, type RequestHeaders, sourcesOf } from './source-input.ts';

const READ_OPTIONS = [
  'join',
  'nameEncoding',
  'allowUnterminated',
  'ignoreZeros',
  'maxEntries',
  'maxSize',
  'maxRatio',
  'maxWindow',
] as const;

export interface ReadOptions extends Pick<Options, (typeof READ_OPTIONS)[number]> {
  authorization?: string | undefined;
  requestHeaders?: RequestHeaders | undefined;
  onWarning?: (warning: Warning) => void;
  signal?: AbortSignal | undefined;
}

/**
 * The entries of one archive, as archived and unchecked. Moving on skips an unread body, and leaving the loop
 * releases the source. The archive is known to be whole only when the loop ends by itself.
 */
export function readEntries(
  source: ArchiveInput | readonly (string | URL)[],
  options: ReadOptions = {},
): AsyncGenerator<Entry, void, undefined> {
  return markAsEntries(readEach(source, options));
}

async function* readEach(
  source: ArchiveInput | readonly (string | URL)[],
  options: ReadOptions,
): AsyncGenerator<Entry, void, undefined> {
  checkCall(options, [...READ_OPTIONS, 'authorization', 'requestHeaders', 'onWarning', 'signal']);
  const { authorization, requestHeaders, onWarning = () => {}, signal, ...rest } = options;
  const settings = parseOptions(rest);
  const limits = new LimitCounter(settings);
  const scope = openScope(signal);
  try {
    const headers = parseRequestHeaders('requestHeaders', requestHeaders);
    const [only, another] = await sourcesOf(source, scope.signal, { authorization, headers, join: settings.join });
    if (!only || another) throw invalidOption('readEntries takes one archive, but source names several');
    const reading = new Reading(only, { settings, limits, warn: onWarning, signal: scope.signal });
    for await (const batch of await reading.entries()) {
      for (const entry of batch) {
        limits.addEntry(entry.path, entry.size);
        yield { ...entry, body: new CopiedBody(entry.body) };
      }
    }
  } finally {
    scope.close();
  }
}
