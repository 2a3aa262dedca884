import { constants } from 'node:os';
import metadata from '../../package.json' with { type: 'json' };
import { extractArchives } from '../extract/archives.ts';
import { kebabCase, parseOptions } from '../options/options.ts';
import { errnoOf, invalidOption, UntarError } from '../report/errors.ts';
import { safeJson } from '../report/text.ts';
import { resolveSources } from '../sources/resolve.ts';
import { type Call, parseArguments } from './arguments.ts';
import { helpText } from './help.ts';
import { complain, outputHooks } from './output.ts';

const EXIT = { ok: 0, failed: 1, wrongCall: 2 };

/** Runs the command, and resolves to its exit status. */
export async function run(args: string[]): Promise<number> {
  try {
    const call = parseArguments(args);
    watchOutput(call);
    if (call.flags.help || call.flags.version) {
      process.stdout.write(call.flags.help ? helpText() : `${metadata.version}\n`);
      return EXIT.ok;
    }
    return await unpack(call);
  } catch (error) {
    if (!(error instanceof UntarError)) throw error;
    complain('error', error.message, error.code);
    process.stderr.write('Run safe-untar --help for the options.\n');
    return EXIT.wrongCall;
  }
}

async function unpack({ archives, options, flags }: Call): Promise<number> {
  if (archives.length === 0) throw invalidOption('name an archive, or - for standard input');
  if (archives.includes('-') && process.stdin.isTTY)
    throw invalidOption('standard input is a terminal, not an archive');
  if (flags.list && flags.json) throw invalidOption('for a list in JSON, use --dry-run --manifest FILE');
  // One archive at a time, or their lines would be mixed.
  const listing = flags.list ? { dryRun: true, concurrency: 1 } : {};
  const settings = parseOptions({ ...options, ...listing }, (name) => `--${kebabCase(name)}`);
  const sources = await resolveSources(archives, { authorization: process.env.UNTAR_AUTHORIZATION || undefined });

  const stop = new AbortController();
  let received: NodeJS.Signals | undefined;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    // Every time, not once: a second Ctrl-C must not cut the rollback short.
    process.on(signal, () => {
      received ??= signal;
      stop.abort(new Error(`received ${signal}`));
    });
  }
  const report = await extractArchives(sources, settings, {
    ...outputHooks(flags, settings.destination),
    signal: stop.signal,
  });
  if (flags.json) process.stdout.write(`${safeJson(report, 2)}\n`);
  if (report.ok) return EXIT.ok;
  return received ? 128 + constants.signals[received] : EXIT.failed;
}

/** When the reader of a pipe leaves, as `head` does, a listing ends there and an extraction goes on unheard. */
function watchOutput({ flags }: Call): void {
  process.stdout.on('error', (error) => {
    if (errnoOf(error) !== 'EPIPE') {
      complain('error', `cannot write to standard output: ${error.message}`);
      process.on('exit', () => process.exit(EXIT.failed));
    }
    if (flags.list) process.exit(EXIT.ok);
  });
  process.stderr.on('error', () => {});
}
