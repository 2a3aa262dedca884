// GNU tar's and bsdtar's flags that ask for what safe-untar does anyway. They are accepted, and change nothing.

const ALWAYS = `--no-same-owner --no-same-permissions --no-acls --no-selinux --no-xattrs --delay-directory-restore
  -B --read-full-records --recursion --force-local`.split(/\s+/);
const UNPACKING = [...ALWAYS, '-o', '-S', '--sparse', '--overwrite-dir', '-U', '--unlink-first', '--no-auto-compress'];
const EXCLUDE_DEFAULTS = ['--wildcards', '--wildcards-match-slash', '--no-anchored', '--no-ignore-case'];
const PACKING = [
  ...[...ALWAYS, ...EXCLUDE_DEFAULTS, '--posix', '--no-mac-metadata'],
  ...['-p', '--preserve-permissions', '--same-permissions', '--numeric-owner'],
];

const ROOT = /^(\+?0|root|(root)?:0)$/;
const PAX = /^(pax|posix)$/;

/** Those that take a value, with the values that packing meets. */
export const IMPLIED_VALUES = new Map([
  ['--sort', /^(name|none)$/],
  ['--owner', ROOT],
  ['--group', ROOT],
  ['--uid', ROOT],
  ['--gid', ROOT],
  ['--format', PAX],
  ['-H', PAX],
]);

export function isImplied(typed: string, value: string | undefined, isPacking: boolean): boolean {
  if (value === undefined) return (isPacking ? PACKING : UNPACKING).includes(typed);
  return isPacking && Boolean(IMPLIED_VALUES.get(typed)?.test(value));
}

/** The warning for the variable from which GNU tar takes more flags, unless they would change nothing. */
export function tarOptionsWarning(isPacking: boolean) {
  const words = process.env.TAR_OPTIONS?.replace(/(?<=\S)\s+(?=[^\s-])/g, '=').match(/\S+/g) ?? [];
  const changesNothing = (word: string) => isImplied(word.replace(/=.*/, ''), /=(.*)/.exec(word)?.[1], isPacking);
  if (words.every(changesNothing)) return undefined;
  const message = 'the variable TAR_OPTIONS is not read. Give its flags on the command line';
  return { code: 'ignored-variable', message } as const;
}
