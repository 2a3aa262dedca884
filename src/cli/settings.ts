import { memberGlob } from '../options/glob.ts';
import { isS3 } from '../options/location.ts';
import { kebabCase, parseOptions, parseValue, type Settings } from '../options/options.ts';
import { list } from '../options/values.ts';
import { invalidOption } from '../report/errors.ts';
import type { CommandLine } from './arguments.ts';
import { tarPattern } from './tar-pattern.ts';

/** The settings that a command line stands for. Throws `invalid-option` for flags that do not go together. */
export function settingsOf({ spelling, options, flags, members, verbosity }: CommandLine): Settings {
  if (flags.list && flags.json) throw invalidOption('for a list in JSON, use --dry-run --manifest FILE');
  const { exclude } = options;
  const excludesAsTar = spelling === 'tar' && exclude !== undefined;
  const settings = parseOptions(
    { ...options, ...(flags.list && { dryRun: true }), ...(excludesAsTar && { exclude: undefined }) },
    (name) => `--${kebabCase(name)}`,
  );
  if (flags['to-stdout']) checkStandardOutput(settings, flags);
  // One archive at a time, or what they print would be mixed. On S3 they take turns anyway.
  const takesTurns = flags.list || flags['to-stdout'] || (verbosity > 0 && !isS3(settings.destination));
  return {
    ...settings,
    ...(takesTurns && { concurrency: 1 }),
    ...(members.length > 0 && { include: [...(settings.include ?? []), ...members.map((name) => memberGlob(name))] }),
    ...(excludesAsTar && { exclude: parseValue('--exclude', list('pattern', tarPattern), exclude) }),
  };
}

function checkStandardOutput({ destination, links }: Settings, flags: CommandLine['flags']): void {
  if (flags.json) throw invalidOption('-O and --json both need standard output. --manifest FILE records the entries');
  if (isS3(destination)) throw invalidOption('-O prints the files, so it takes no s3:// destination');
  if (links === 'copy') throw invalidOption('-O cannot print a file again for --links copy. Name the file itself');
}
