// On Windows people type `sample\bin` for `sample/bin`. Elsewhere a backslash is an escape, or part of a name.

const ON_WINDOWS = process.platform === 'win32';

/** A path or a glob as typed, with `/` for each of this system's separators. */
export function withSlashes(text: string): string {
  return ON_WINDOWS ? text.replaceAll('\\', '/') : text;
}

/** Whether a backslash in a glob stands before a sign, and so could be meant as an escape. */
export function mayEscape(glob: string): boolean {
  return /\\[^\p{L}\p{N}_]/u.test(glob);
}
