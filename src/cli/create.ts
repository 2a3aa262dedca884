import type { Entry } from '../entry/entry.ts';
import { kebabCase, parseValue } from '../options/options.ts';
import { list } from '../options/values.ts';
import { packArchive } from '../pack/pack.ts';
import { GZIP_ENDING, isMisnamed, type PackSettings, parsePackSettings } from '../pack/settings.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import type { Warning } from '../report/report.ts';
import { quote, safeJson } from '../report/text.ts';
import type { CommandLine } from './arguments.ts';
import { complain } from './complain.ts';
import { EXIT, stopOnSignals } from './exit.ts';
import { tarOptionsWarning } from './implied-flags.ts';
import { printWarnings } from './output.ts';
import { TarListing } from './tar-listing.ts';
import { tarPattern } from './tar-pattern.ts';

/** Runs `-c`, and resolves to the exit status. Throws `invalid-option` for a usage error. */
export async function create(line: CommandLine): Promise<number> {
  const {
    archives: [archive = '-'],
    members: paths,
    options,
    flags,
  } = line;
  const isPiped = archive === '-';
  if (isPiped && process.stdout.isTTY) throw invalidOption('standard output is a terminal. Name the archive with -f');
  if (isPiped && flags.json) throw invalidOption('--json needs standard output. Name the archive with -f');
  const settings = packSettingsOf(line);
  // A pipe has nothing to roll back, and a signal must end the run even while its reader takes nothing.
  const stop = isPiped ? undefined : stopOnSignals();
  try {
    const packed = await packArchive({
      source: { paths, workingDirectory: String(options.destination ?? '.'), followSymlinks: flags['follow-symlinks'] },
      destination: isPiped ? process.stdout : archive,
      settings,
      signal: stop?.signal,
      onEntry: entryPrinter(line, isPiped || archive === '/dev/stdout' || flags.json ? process.stderr : process.stdout),
    });
    const report = { ...packed, warnings: [...differencesFromTar(line, settings), ...packed.warnings] };
    if (flags.json) process.stdout.write(`${safeJson({ ok: true, ...report }, 2)}\n`);
    else if (!flags.quiet) printWarnings(archive, report);
    return EXIT.ok;
  } catch (error) {
    if (!(error instanceof UntarError) || error.code === 'invalid-option') throw error;
    const { code, message, path } = error;
    complain('error', message, code);
    if (flags.json) process.stdout.write(`${safeJson({ ok: false, error: { code, message, path } }, 2)}\n`);
    return stop?.status ?? EXIT.failed;
  }
}

export function packSettingsOf({ archives: [archive], options, flags }: CommandLine): PackSettings {
  const location = archive === '-' ? undefined : archive;
  const { destination: _, exclude, ...rest } = options;
  const settings = parsePackSettings(rest, location, (name) => `--${kebabCase(name)}`);
  const { compression } = settings;
  if (location && !flags.compression && isMisnamed(location, compression)) {
    const advice = `Change the ending or the flag, or give --compression ${compression} to keep both`;
    throw invalidOption(`${quote(location)} is named for another format than ${compression}. ${advice}`);
  }
  if (!exclude) return settings;
  return {
    ...settings,
    parsePattern: tarPattern,
    exclude: parseValue('--exclude', list('pattern', tarPattern), exclude),
  };
}

function differencesFromTar({ archives: [archive = '-'], options }: CommandLine, settings: PackSettings): Warning[] {
  const isGuessed = !options.compression && settings.compression === 'gzip' && !GZIP_ENDING.test(archive);
  const message = `the ending names no compression, so it is gzip, where tar writes a plain tar. Choose with --compression gzip or --compression none`;
  return [isGuessed && ({ code: 'unknown-ending', message } as const), tarOptionsWarning(true)].filter(
    (each) => !!each,
  );
}

function entryPrinter({ verbosity, flags }: CommandLine, stream: NodeJS.WriteStream) {
  if (verbosity === 0 || flags.quiet) return undefined;
  const listing = new TarListing({ detailed: verbosity > 1, shows: () => true, write: (text) => stream.write(text) });
  return (entry: Entry) => {
    listing.begin(entry);
    listing.flush();
  };
}
