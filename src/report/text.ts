import { distance } from 'fastest-levenshtein';

// Control characters, line separators and the marks that reorder text: each could make a name lie on a screen.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const MAX_QUOTE_LENGTH = 300;
export const MAX_NAMES_SHOWN = 20;

/** Makes text safe to show on one line of a terminal or a log. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return SHORT_ESCAPES[character] ?? (hex.length > 2 ? `\\u${hex.padStart(4, '0')}` : `\\x${hex.padStart(2, '0')}`);
  });
}

/** A name as messages show it: quoted, printable, and with its middle left out if it is very long. */
export function quote(text: string): string {
  const half = MAX_QUOTE_LENGTH / 2;
  return `"${printable(text.length > MAX_QUOTE_LENGTH ? `${text.slice(0, half)}…${text.slice(-half)}` : text)}"`;
}

/** `"a", "b" and 3 more`. */
export function someOf(names: string[], total = names.length): string {
  const shown = names.slice(0, MAX_NAMES_SHOWN);
  return shown.map(quote).join(', ') + (total > shown.length ? ` and ${formatNumber(total - shown.length)} more` : '');
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/** `1,234`. Not toLocaleString, whose first call loads locale data and costs a short run a third of its time. */
export function formatNumber(number: number): string {
  return String(number).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `1 file`, `2 files`. */
export function count(number: number, one: string, many = `${one}s`): string {
  return `${formatNumber(number)} ${number === 1 ? one : many}`;
}

export function formatDuration(milliseconds: number): string {
  return milliseconds < 1000 ? `${milliseconds} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
}

/** `2 files (114 B), 1 link`. */
export function formatCounts(totals: Record<'files' | 'directories' | 'links' | 'skipped' | 'bytes', number>): string {
  const { files, directories, links, skipped, bytes } = totals;
  const parts = [
    `${count(files, 'file')} (${formatBytes(bytes)})`,
    directories > 0 && count(directories, 'directory', 'directories'),
    links > 0 && count(links, 'link'),
    skipped > 0 && count(skipped, 'skipped', 'skipped'),
  ];
  return parts.filter(Boolean).join(', ');
}

/** JSON in which nothing can act on a terminal or, as `##[` would, on an Actions runner. */
export function safeJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent)
    .replace(UNPRINTABLE, (sign) => (sign === '\n' ? sign : jsonEscape(sign)))
    .replace(/#(?=#\[)/g, jsonEscape);
}

export function jsonEscape(sign: string): string {
  return `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** The candidate that `typed` was most likely meant to be, if any is close. */
export function nearest(typed: string, candidates: readonly string[]): string | undefined {
  const fold = (text: string) => text.toLowerCase().replace(/[^a-z0-9]/g, '');
  const word = fold(typed);
  const gap = (candidate: string) => {
    const other = fold(candidate);
    const abbreviated = word.length > 2 && other.includes(word);
    return Math.min(distance(word, other), abbreviated ? 1.5 : Number.POSITIVE_INFINITY);
  };
  const [best] = [...candidates].sort((a, b) => gap(a) - gap(b));
  return best !== undefined && gap(best) <= Math.max(2, word.length / 2) ? best : undefined;
}
