import { kebabCase, OPTION_NAMES, OPTIONS } from '../options/options.ts';
import { COMMAND_FLAGS, type Flag, OPTION_LETTERS, TAR_FLAGS } from './flags.ts';

const WIDTH = 80;
const COLUMN = 30;

const INTRODUCTION = `Usage: safe-untar [options] <archive>...
       safe-untar -x|-t [options] -f <archive> [member]...
       safe-untar -c [options] -f <archive> <path>...

Unpacks tarballs (plain, gzip, zstd, xz, bzip2 or brotli) exactly and safely.
Nothing is written outside the destination, and by default a refused archive
changes nothing.

An archive is a file, a glob, a directory (every tarball in it), - for standard
input, an http(s) URL or an s3:// key.

Examples:
  safe-untar site.tgz -C out
  safe-untar release.tar.xz -C tool --strip-components 1 --include 'bin'
  safe-untar downloads -C 'out/{name}'
  safe-untar tool.tgz -C tool --checksum SHA256SUMS
  safe-untar --join 'data.tar.gz.part-*' -C data
  safe-untar site.tgz -C s3://bucket/site/ --prune
  safe-untar site.tgz --list --rename 'dist => public'
  safe-untar -xzf site.tgz -C out --strip-components=1 site/index.html
  safe-untar -czf site.tgz -C dist .`;

const CLOSING = `Repeat a flag to give a list. Each on/off flag has a --no- form.
The variable UNTAR_AUTHORIZATION is sent to URLs as the Authorization header,
and each "Name: value" line of UNTAR_REQUEST_HEADERS as a further one.
Exit status: 0 for success, 1 if an archive failed, 2 for a usage error.`;

export function helpText(): string {
  const options = OPTION_NAMES.map((name): [string, Flag] => {
    const { kind, help, default: fallback } = OPTIONS[name];
    const shown = fallback === undefined || fallback === 'false' ? '' : ` (default: ${fallback})`;
    return [kebabCase(name), { short: OPTION_LETTERS[name] ?? '', placeholder: kind.placeholder, help: help + shown }];
  });
  return [
    INTRODUCTION,
    section('Options', options),
    section('Output', Object.entries(COMMAND_FLAGS)),
    section("tar's spelling", Object.entries(TAR_FLAGS)),
    `${CLOSING}\n`,
  ].join('\n\n');
}

function section(title: string, flags: [string, Flag][]): string {
  const rows = flags.map(([name, { short, placeholder, help }]) =>
    row(`${short ? `-${short}, ` : ''}--${name}${placeholder ? ` <${placeholder}>` : ''}`, help),
  );
  return [`${title}:`, ...rows].join('\n');
}

function row(flag: string, help: string): string {
  const lines = help.match(new RegExp(`\\S.{0,${WIDTH - COLUMN - 1}}(?= |$)`, 'g')) ?? [];
  const newLine = `\n${' '.repeat(COLUMN)}`;
  const head = `  ${flag}`;
  return (head.length < COLUMN - 1 ? head.padEnd(COLUMN) : head + newLine) + lines.join(newLine);
}
