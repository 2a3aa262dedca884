import metadata from '../../package.json' with { type: 'json' };
import { extractArchives } from '../extract/archives.ts';
import type { Hooks } from '../extract/hooks.ts';
import { parseRequestHeaders } from '../options/options.ts';
import { errnoOf, invalidOption, UntarError } from '../report/errors.ts';
import { safeJson } from '../report/text.ts';
import { joinSources } from '../sources/join.ts';
import { resolveSources } from '../sources/resolve.ts';
import { type CommandLine, parseArguments } from './arguments.ts';
import { complain } from './complain.ts';
import { EXIT, stopOnSignals } from './exit.ts';
import { helpText } from './help.ts';
import { KeptFiles } from './kept-files.ts';
import { outputHooks } from './output.ts';
import { settingsOf } from './settings.ts';
import { refuseStrayWords } from './stray-words.ts';
import { targetHook } from './targets.ts';

/** Runs the command, and resolves to its exit status. */
export async function run(args: string[]): Promise<number> {
  try {
    const line = parseArguments(args);
    watchOutput(line);
    if (line.flags.help || line.flags.version) {
      process.stdout.write(line.flags.help ? helpText() : `${metadata.version}\n`);
      return EXIT.ok;
    }
    return await (line.flags.create ? (await import('./create.ts')).create(line) : extract(line));
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    complain('error', error.message, error.code);
    process.stderr.write('Run safe-untar --help for the options.\n');
    return EXIT.usage;
  }
}

async function extract(line: CommandLine): Promise<number> {
  const { archives, flags } = line;
  if (archives.length === 0) throw invalidOption('name an archive, or - for standard input');
  if (archives.includes('-') && process.stdin.isTTY) {
    throw invalidOption(
      `standard input is a terminal, not an archive${line.spelling === 'tar' ? '. Name one with -f' : ''}`,
    );
  }
  const settings = settingsOf(line);
  const credentials = {
    authorization: process.env.UNTAR_AUTHORIZATION || undefined,
    headers: parseRequestHeaders('UNTAR_REQUEST_HEADERS', process.env.UNTAR_REQUEST_HEADERS),
  };
  const options = { ...credentials, join: settings.join };
  const found = await resolveSources(archives, options);
  // A part has no tarball's name, and one that is missing must be called that.
  if (!settings.join) refuseStrayWords(line, found);
  const sources = settings.join ? [joinSources(found)] : found;

  // -O has nothing to roll back, and a signal must end it even while its reader takes nothing.
  const stop = flags['to-stdout'] ? undefined : stopOnSignals();
  const hooks: Hooks = {
    ...outputHooks(line, settings.destination),
    ...targetHook(line),
    listsOnly: flags.list,
    listsAsArchived: flags.list && line.spelling === 'tar',
    credentials,
    signal: stop?.signal,
  };
  const kept = flags['keep-old-files'] ? new KeptFiles() : undefined;
  const report = await extractArchives(sources, settings, kept?.watch(hooks) ?? hooks);
  if (flags.json) process.stdout.write(`${safeJson(report, 2)}\n`);
  if (report.ok) return kept?.any ? EXIT.failed : EXIT.ok;
  if (report.archives.some(({ error }) => error?.code === 'no-match')) explainMembers(line);
  return stop?.status ?? EXIT.failed;
}

function explainMembers({ members }: CommandLine): void {
  if (members.length === 0) return;
  process.stderr.write(
    "Words after -f ARCHIVE are members, matched literally from the archive's top. Use --include for a glob, -C for a destination, and safe-untar A B for several archives.\n",
  );
}

/**
 * When the reader of a pipe leaves, as `head` does, a listing ends there and an extraction goes on without printing.
 * `-O` and `-cf -` end with the status of tar's SIGPIPE, since 0 would say that the whole archive passed.
 */
function watchOutput({ flags, archives }: CommandLine): void {
  process.stdout.on('error', (error) => {
    if (errnoOf(error) !== 'EPIPE') {
      complain('error', `cannot write to standard output: ${error.message}`);
      process.on('exit', () => process.exit(EXIT.failed));
    }
    if (flags.list) process.exit(EXIT.ok);
    if (flags['to-stdout'] || (flags.create && archives[0] === '-')) process.exit(EXIT.brokenPipe);
  });
  process.stderr.on('error', () => {});
}
