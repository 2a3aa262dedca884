import { invalidOption, type UntarError } from '../report/errors.ts';

const NO_EQUIVALENT = 'has no equivalent in safe-untar';

/** GNU tar's flags that the command does not take, and what to say of each. */
const ADVICE: [flags: string, advice: string][] = [
  ['-r --append -u --update -A --catenate --concatenate --delete', `${NO_EQUIVALENT}, which never changes an archive`],
  [
    '-d --diff --compare -W --verify',
    `${NO_EQUIVALENT}. --dry-run checks an archive, and --manifest FILE records each file's digest`,
  ],
  [
    '--wildcards --wildcards-match-slash --no-anchored',
    'is not taken: members are literal names. Use --include GLOB for a pattern',
  ],
  [
    '--no-wildcards --anchored --no-wildcards-match-slash',
    'is not taken: members are always literal and anchored, and --include and --exclude take patterns',
  ],
  [
    '-T --files-from --add-file',
    'is not taken. Name the members, or use --include "$(cat FILE)", which takes a glob on each line',
  ],
  ['-X --exclude-from', 'is not taken. Use --exclude "$(cat FILE)", which takes a pattern on each line'],
  ['--exclude-vcs --exclude-backups', 'is not taken. Use --exclude for each name, such as --exclude .git'],
  ['--transform --xform', "is not taken. Use --rename 's/regex/replacement/' or --rename 'old => new'"],
  [
    '--show-transformed-names --show-stored-names',
    'is not taken. safe-untar --list ARCHIVE shows where each entry would land',
  ],
  [
    '--one-top-level',
    "is not taken. Use -C '{name}' for a directory named after the archive, or --top-directory '*' to require one",
  ],
  ['--skip-old-files', 'is not taken. Use --overwrite never'],
  ['--keep-newer-files', `${NO_EQUIVALENT}. --overwrite never keeps every file that is already there`],
  ['--recursive-unlink', `${NO_EQUIVALENT}. On S3, --prune deletes what the archive did not write`],
  [
    '-P --absolute-names',
    `${NO_EQUIVALENT}, which never writes outside the destination. It drops the root of a name, so -C / restores absolute names; --unsafe-links decides about links`,
  ],
  [
    '-h --dereference --hard-dereference',
    'is not taken. --links copy makes copies in place of links, and --help shows the help',
  ],
  [
    '--keep-directory-symlink',
    `${NO_EQUIVALENT}, which never writes through a symlink. Use --rename 'link => directory'`,
  ],
  [
    '-p --preserve-permissions --same-permissions --mode',
    `${NO_EQUIVALENT}. Leave it out: permissions are kept, less the umask, setuid, setgid and sticky bits`,
  ],
  [
    '--same-owner --owner --group --owner-map --group-map --numeric-owner',
    `${NO_EQUIVALENT}. Leave it out: files belong to the user who runs it`,
  ],
  ['-o', 'is taken only with -x, for --no-same-owner. -C names the destination'],
  [
    '-H --format --posix --old-archive -b --blocking-factor --record-size',
    'is not needed: the format is detected. Leave it out',
  ],
  [
    '-I --use-compress-program -Z --compress --uncompress --lzip --lzma --lzop',
    'is not taken. gzip, zstd, xz, bzip2 and brotli need no flag; pipe any other in: PROGRAM -dc FILE | safe-untar -xf -',
  ],
  ['--to-command', 'is not taken. Use -O and a pipe'],
  [
    '--totals --checkpoint --checkpoint-action',
    'is not taken. A terminal gets a progress bar, and --json prints the totals',
  ],
  ['--index-file', 'is not taken. Use --manifest FILE'],
  ['--warning', 'is not taken. --quiet hides all warnings'],
  ['--utc', 'is not taken. Set TZ=UTC'],
  ['-? --usage', 'is not taken. Use --help'],
  [
    '-M --multi-volume -L --tape-length -F --info-script --new-volume-script --volno-file',
    `${NO_EQUIVALENT}. The parts of a file that was split can be read as one: safe-untar --join PARTS`,
  ],
  [
    `-g --listed-incremental -G --incremental --level -n --seek --no-seek --occurrence --test-label -V --label
    --check-device --no-check-device --hole-detection --ignore-failed-read --sparse-version --exclude-caches
    --exclude-caches-all --exclude-caches-under --exclude-ignore --exclude-ignore-recursive --exclude-tag
    --exclude-tag-all --exclude-tag-under --exclude-vcs-ignores --null --no-null --no-recursion --unquote --no-unquote
    --verbatim-files-from --no-verbatim-files-from --ignore-case --no-ignore-case --no-overwrite-dir --remove-files
    --ignore-command-error --no-ignore-command-error --atime-preserve --clamp-mtime --no-delay-directory-restore --sort
    -s --preserve-order --same-order --acls --selinux --xattrs --xattrs-exclude --xattrs-include --rmt-command
    --rsh-command --pax-option --backup --suffix -K --starting-file -N --newer --newer-mtime --after-date
    --one-file-system --full-time -l --check-links --quote-chars --no-quote-chars --quoting-style -R --block-number
    --show-defaults --show-omitted-dirs --show-snapshot-field-ranges -w --interactive --confirmation --restrict`,
    NO_EQUIVALENT,
  ],
];

/** What to say instead when packing. */
const PACKING_ADVICE: typeof ADVICE = [
  ['--owner --group --uid --gid', 'is taken only as 0: owners are always 0, without names'],
  ['--owner-map --group-map', 'is not taken: owners are always 0, without names. Leave it out'],
  ['--sort', 'is taken only as name: entries are always sorted by name'],
  ['--mtime --clamp-mtime', 'is not taken. Set SOURCE_DATE_EPOCH to cap the times'],
  ['-U --unlink-first --overwrite-dir', 'is for extracting. Leave it out'],
  ['--mode', 'is not taken: modes are archived as they are. Leave it out'],
  ['--hard-dereference', `${NO_EQUIVALENT}, which archives hard links as links`],
  ['-H --format', 'is taken only as pax: headers are ustar, and pax where that cannot serve'],
  ['-o --old-archive --pax-option', 'is not taken: headers are ustar, and pax where that cannot serve. Leave it out'],
  ['--no-auto-compress', 'is not taken. For a plain tar, use --compression none'],
  ['-S --sparse', `${NO_EQUIVALENT}, which archives holes as zeros. Leave it out`],
  ['-T --files-from --add-file', 'is not taken. Name the paths, or quote a glob'],
  [
    '--transform --xform',
    "is not taken. -C DIR drops leading directories, and the library's mapEntries changes any path",
  ],
  ['-P --absolute-names', `${NO_EQUIVALENT}, which archives only relative names`],
  [
    '-j --bzip2 -J --xz -I --use-compress-program -Z --compress --lzip --lzma --lzop',
    'is not taken with -c, which writes gzip, zstd or plain tar. For any other: safe-untar -cf - PATH | PROGRAM > FILE',
  ],
];

/** The error for a flag of GNU tar that the command does not take, such as `-p`; undefined for any other word. */
export function tarFlagError(flag: string, isPacking = false): UntarError | undefined {
  const rows = isPacking ? [...PACKING_ADVICE, ...ADVICE] : ADVICE;
  const [, advice] = rows.find(([flags]) => flags.split(/\s+/).includes(flag)) ?? [];
  return advice === undefined ? undefined : invalidOption(`tar's ${flag} ${advice}`);
}
