import { kebabCase, OPTION_NAMES, OPTIONS } from '../options/options.ts';
import { COMMAND_FLAGS } from './arguments.ts';

const WIDTH = 80;
const COLUMN = 30;

const INTRODUCTION = `Usage: safe-untar [options] <archive>...

Unpacks tarballs (plain, gzip, zstd, xz or bzip2) exactly and safely. Nothing is
written outside the destination, and a refused archive changes nothing.

An archive is a file, a glob, a directory (every tarball in it), - for standard
input, an http(s) URL or an s3:// key.

Examples:
  safe-untar site.tgz -C out
  safe-untar release.tar.xz -C tool --strip-components 1 --include 'bin'
  safe-untar downloads -C 'out/{name}'
  safe-untar site.tgz -C s3://bucket/site/ --prune
  safe-untar site.tgz --list --rename 'dist => public'`;

const CLOSING = `Repeat a flag to give a list. Each on/off flag has a --no- form.
The variable UNTAR_AUTHORIZATION is sent to URLs as the Authorization header.
Exit status: 0 for success, 1 if an archive failed, 2 for a wrong call.`;

export function helpText(): string {
  const options = OPTION_NAMES.map((name) => {
    const { kind, help, default: fallback } = OPTIONS[name];
    const flag = `${name === 'destination' ? '-C, ' : ''}--${kebabCase(name)}`;
    const shown = fallback === undefined || fallback === 'false' ? '' : ` (default: ${fallback})`;
    return row(kind.placeholder ? `${flag} <${kind.placeholder}>` : flag, help + shown);
  });
  const flags = Object.entries(COMMAND_FLAGS).map(([name, flag]) =>
    row(`${'short' in flag ? `-${flag.short}, ` : ''}--${name}`, flag.help),
  );
  return [INTRODUCTION, `Options:\n${options.join('\n')}`, `Output:\n${flags.join('\n')}`, `${CLOSING}\n`].join('\n\n');
}

function row(flag: string, help: string): string {
  const lines = help.match(new RegExp(`\\S.{0,${WIDTH - COLUMN - 1}}(?= |$)`, 'g')) ?? [];
  const newLine = `\n${' '.repeat(COLUMN)}`;
  const head = `  ${flag}`;
  return (head.length < COLUMN - 1 ? head.padEnd(COLUMN) : head + newLine) + lines.join(newLine);
}
