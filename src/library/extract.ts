import type { EntryCheck, EntryMap } from '../entry/custom.ts';
import { extractArchives } from '../extract/archives.ts';
import { OPTION_NAMES, parseOptions, parseRequestHeaders } from '../options/options.ts';
import type { Options } from '../options/public-type.ts';
import { UntarError } from '../report/errors.ts';
import type { Progress, Report } from '../report/report.ts';
import { openScope } from '../stream/scope.ts';
import { checkCall } from './call.ts';
import { type RequestHeaders, type SourceInput, sourcesOf, specOf } from './source-input.ts';

export interface ExtractOptions extends Options {
  source: SourceInput;
  /** The `Authorization` header for a URL. It never follows a redirect to another origin. */
  authorization?: string | undefined;
  /** Further headers for a URL. They are kept to its origin too. */
  requestHeaders?: RequestHeaders | undefined;
  /** Changes or drops each entry, after `stripComponents` and `rename` and before the checks. */
  map?: EntryMap;
  /** Run on each entry after the security check, which they never replace. */
  checks?: readonly EntryCheck[];
  /** Called often, as an archive is read. */
  onProgress?: (progress: Progress) => void;
  /** Stops the run with the code `aborted`. */
  signal?: AbortSignal | undefined;
}

const EXTRACT_FIELDS = ['source', 'authorization', 'requestHeaders', 'map', 'checks', 'onProgress', 'signal'];

/** Unpacks archives. Resolves to the report, or rejects with an `UntarError` that has the first failure and the report. */
export async function extract(options: ExtractOptions): Promise<Report> {
  checkCall(options, [...OPTION_NAMES, ...EXTRACT_FIELDS]);
  const { source, authorization, requestHeaders, map, checks, onProgress, signal, ...rest } = options;
  const [index, checksum] = [rest.index, rest.checksum].map((value) => (value instanceof URL ? specOf(value) : value));
  const settings = parseOptions({ ...rest, index, checksum });
  const credentials = { authorization, headers: parseRequestHeaders('requestHeaders', requestHeaders) };
  const scope = openScope(signal);
  try {
    const errors: UntarError[] = [];
    const onArchive = (_: unknown, error?: UntarError) => error && errors.push(error);
    const hooks = { map, checks, onProgress, onArchive, credentials, signal: scope.signal };
    const sources = await sourcesOf(source, scope.signal, { ...credentials, join: settings.join });
    const report = await extractArchives(sources, settings, hooks);
    const [first] = errors;
    if (!first) return report;
    throw new UntarError(first.code, first.message, {
      path: first.path,
      transient: first.transient,
      cause: first.cause,
      report,
    });
  } finally {
    scope.close();
  }
}
