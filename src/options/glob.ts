import picomatch from 'picomatch/posix.js';
import { baseOf, parentOf } from '../entry/paths.ts';
import { quote } from '../report/text.ts';

export interface Glob {
  text: string;
  /** Whether a normalised path matches, or lies in a directory that does. */
  covers(path: string): boolean;
}

// A name may begin with a dot or hold a newline, and must not slip past a glob for that.
const SYNTAX = { dot: true, flags: 's', nonegate: true, posix: true };

/** Matches one whole name or path. Text that is equal to the glob matches too, whatever signs it holds. */
export function matcher(glob: string): (name: string) => boolean {
  const pattern = picomatch.makeRe(glob.normalize(), SYNTAX);
  // macOS stores accents decomposed, and nobody types them that way.
  return (name) => name === glob || pattern.test(/[^ -~]/.test(name) ? name.normalize() : name);
}

/** A glob without the `./` or `/` before it and the slash after it, which paths here never have. */
export function bareGlob(text: string): string {
  return text.replace(/^(\.?\/)+|\/+$/g, '');
}

export function parseGlob(text: string): Glob {
  if (/^!(?!\()/.test(text)) {
    throw new Error(`${quote(text)} begins with "!", but globs are not negated here: use include and exclude together`);
  }
  const bare = bareGlob(text);
  if (bare === '' || bare === '.') return { text, covers: () => true };
  const matches = matcher(bare);
  const atAnyDepth = !text.replace(/\/+$/, '').includes('/');
  return {
    text,
    covers(path) {
      for (let rest = path; rest !== ''; rest = parentOf(rest)) {
        if (matches(atAnyDepth ? baseOf(rest) : rest)) return true;
      }
      return false;
    },
  };
}

export function parseTopDirectory(text: string): string {
  const name = bareGlob(text);
  if (/^\.?$|\//.test(name)) throw new Error('expected the name of one directory, or a glob such as *');
  return name;
}
