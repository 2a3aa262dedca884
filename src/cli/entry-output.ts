import type { Outcome } from '../entry/outcome.ts';
import type { Hooks } from '../extract/hooks.ts';
import { destinationOf } from '../options/template.ts';
import type { CommandLine } from './arguments.ts';
import { complain } from './complain.ts';
import { listingLine } from './listing.ts';
import { TarListing } from './tar-listing.ts';

/** The hooks that print a line for each entry, under `--list`, `-tf` or `-v`. */
export function entryHooks(line: CommandLine, destination: string): Hooks {
  const { flags, spelling, verbosity } = line;
  if (flags.list && spelling === 'own') return placeHooks(destination);
  return flags.list || (verbosity > 0 && !flags.quiet) ? nameHooks(line) : {};
}

function placeHooks(destination: string): Hooks {
  return {
    onOutcome(outcome, source) {
      if (outcome.skipped !== 'root') process.stdout.write(listingLine(outcome, destinationOf(destination, source)));
    },
    onRefusal(outcome, error, source) {
      process.stdout.write(listingLine(outcome, destinationOf(destination, source), error.code));
    },
  };
}

function nameHooks({ flags, verbosity, members, options }: CommandLine): Hooks {
  const stream = !flags.list && (flags['to-stdout'] || flags.json) ? process.stderr : process.stdout;
  const selectsRoot = members.length > 0 ? members.some((name) => /^[./]+$/.test(name)) : !options.include;
  const shows = ({ skipped }: Outcome) => {
    if (skipped === 'root') return selectsRoot && (flags.list || !Number(options.stripComponents));
    // `tar -t` lists what strip-components would drop, and `tar -xv` does not.
    return flags.list ? skipped !== 'excluded' : !skipped || skipped === 'exists';
  };
  const listing = new TarListing({
    detailed: verbosity > (flags.list ? 0 : 1),
    shows,
    write: (text) => stream.write(text),
  });
  return {
    onEntry: (entry) => listing.begin(entry),
    onOutcome: (outcome) => listing.settle(outcome),
    onArchive: () => listing.flush(),
    // The listing stays plain names, which scripts read.
    ...(flags.list && { onRefusal: (_, error) => complain('refused', error.message, error.code) }),
  };
}
