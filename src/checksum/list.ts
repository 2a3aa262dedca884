// Reads a list of checksums, however it was written and saved. A line that holds no digest is passed over, which takes
// care of comments, headings and the armour of a PGP signature. That signature is not verified.
import { isUtf8 } from 'node:buffer';
import { UntarError } from '../report/errors.ts';
import { quote, someOf } from '../report/text.ts';
import { type Digest, type Digests, decodeDigest, mergeDigests, parseDigest } from './digest.ts';

interface Line extends Digest {
  /** As listed. Empty for a digest that stands alone. */
  path: string;
}

/** Longer than a digest and any path, and short enough that no pattern below can take long. */
const MAX_LINE_LENGTH = 4500;
const NAMES_SHOWN = 5;

/** One that is long enough for a digest. `sha256sum --zero` ends its lines with NUL. */
const LINE = /[^\r\n\0]{43,}/g;
const FORMS = [
  // `shasum --tag`, the BSDs and `openssl dgst`.
  /^(?<tag>[\w/-]+) ?\((?<path>.*)\) ?= ?(?<digest>\S{1,128})$/,
  // `sha256sum`, whose `*` marks binary mode, or a digest alone.
  /^(?<digest>\S+)(?:\s+\*?(?<path>\S.*))?$/,
  // PowerShell's `Get-FileHash`.
  /^(?<tag>SHA\d+):?\s+(?<digest>\S+)(?:\s+(?<path>\S.*))?$/i,
  // The name first.
  /^(?<path>.*?[^\s:]):?\s+(?<digest>\S+)$/,
];
/** In Debian's `Release`, `.dsc` and `.changes`, an indented line has a size between the digest and the name. */
const DEBIAN_SIZE = /^( [\da-f]+) +\d+(?= \S+$)/;
/** `gpg --print-md`, which Apache projects publish: groups of eight digits, over several lines. */
const GROUPED = /:(?:\s+[0-9A-F]{8}\b){8,16}/g;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', '\\': '\\' };

export class ChecksumList {
  /** As messages call it. */
  readonly title: string;
  readonly #byName: Map<string, Line[]>;

  constructor(bytes: Buffer, label: string) {
    this.title = `the checksum list ${quote(label)}`;
    const text = decode(bytes).replace(GROUPED, (groups) => `: ${groups.replace(/[:\s]/g, '')}`);
    this.#byName = new Map();
    for (const [raw] of text.matchAll(LINE)) {
      const line = parseLine(raw);
      if (!line) continue;
      const name = componentsOf(line.path).at(-1) ?? '';
      const lines = this.#byName.get(name) ?? [];
      this.#byName.set(name, lines);
      lines.push(line);
    }
  }

  /** What it gives for the file of that name. `location` chooses between lines that differ in their directories. */
  find(fileName: string, location: string): Digests | undefined {
    const wanted = componentsOf(fileName);
    const lines = this.#byName.get(wanted.at(-1) ?? '');
    return lines && this.#agreed(closestTo([...componentsOf(location).slice(0, -1), ...wanted], lines), fileName);
  }

  /** The digest of a list that names no file, as a `.sha256` file often is. */
  unnamed(fileName: string): Digests | undefined {
    const lines = this.#byName.size === 1 ? this.#byName.get('') : undefined;
    return lines && this.#agreed(lines, fileName);
  }

  lacks(fileName: string): UntarError {
    const names = [...this.#byName.keys()].filter(Boolean);
    const problem =
      names.length > 0
        ? `has no SHA-256 or SHA-512 for ${quote(fileName)}, only for ${someOf(names.slice(0, NAMES_SHOWN), names.length)}`
        : 'holds no SHA-256 or SHA-512. Expected lines as sha256sum or shasum --tag writes them';
    return new UntarError('digest-mismatch', `${this.title} ${problem}`);
  }

  #agreed(lines: Line[], fileName: string): Digests {
    const digests = mergeDigests(lines);
    if (digests) return digests;
    throw new UntarError('digest-mismatch', `${this.title} gives two different digests for ${quote(fileName)}`);
  }
}

/** PowerShell's `>` writes UTF-16, which shows in the NULs of a digest's digits even without a byte-order mark. */
function decode(bytes: Buffer): string {
  const head = bytes.toString('latin1', 0, 4);
  if (/^(\xff\xfe|[^\0]\0[^\0]\0)/.test(head)) return new TextDecoder('utf-16le').decode(bytes);
  if (/^(\xfe\xff|\0[^\0]\0[^\0])/.test(head)) return new TextDecoder('utf-16be').decode(bytes);
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

function parseLine(raw: string): Line | undefined {
  if (raw.length > MAX_LINE_LENGTH) return undefined;
  // A clear-text signature may put `- ` before a line. trim() takes a byte-order mark too.
  const line = raw.replace(DEBIAN_SIZE, '$1').trim().replace(/^- /, '');
  if (/^[#;]/.test(line)) return undefined;
  // A leading backslash says that the name is escaped.
  const isEscaped = line.startsWith('\\');
  for (const form of FORMS) {
    const { tag, path = '', digest = '' } = form.exec(line.slice(isEscaped ? 1 : 0))?.groups ?? {};
    const decoded = tag ? decodeDigest(digest, tag) : parseDigest(digest);
    if (!decoded && tag) break;
    if (!decoded) continue;
    // What `sha256sum` and `openssl` call their standard input.
    if (path === '-' || path === 'stdin') return { ...decoded, path: '' };
    return { ...decoded, path: isEscaped ? path.replace(/\\([nr\\])/g, (_, sign) => ESCAPES[sign] ?? '') : path };
  }
  return undefined;
}

/** A list made on Windows has backslashes, and one made on macOS may have decomposed letters. */
function componentsOf(path: string): string[] {
  return path
    .normalize()
    .split(/[\\/]/)
    .filter((component) => component !== '' && component !== '.');
}

/** Of `linux/tool.tgz` and `darwin/tool.tgz`, the one that the archive's own path ends with. If none does, all. */
function closestTo(archive: string[], lines: Line[]): Line[] {
  const closest = lines.filter(({ path }) => {
    const listed = componentsOf(path);
    return listed.length > 1 && listed.join('/') === archive.slice(-listed.length).join('/');
  });
  return closest.length > 0 ? closest : lines;
}
