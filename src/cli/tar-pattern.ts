import { bareGlob, type Glob, literalsOf, readAsTyped } from '../options/glob.ts';

// An escaped character, a bracket expression, or one character.
const TOKEN = /\\.|\[[!^]?\]?[^\]]*\]|./gsu;

/**
 * A pattern as tar's `--exclude` reads it: it may begin at any component, unless it begins with `./` or `/`, and its
 * wildcards match `/` too. The parts between stars are found one after another, so nothing backtracks.
 */
export function tarPattern(text: string): Glob {
  return { ...readAsTyped(text, readPattern), matchesPrefix: text.startsWith('*') };
}

function readPattern(text: string): Glob {
  const bare = bareGlob(text);
  const parts = [bare === text.replace(/\/+$/, '') ? '(?<=^|/)' : '^'];
  for (const token of bare.normalize().match(TOKEN) ?? []) {
    if (token === '*') parts.push('');
    else parts[parts.length - 1] += expressionOf(token);
  }
  parts[parts.length - 1] += '(?=/|$)';
  const expressions = parts.map((part) => new RegExp(part, 'gsu'));
  return {
    text,
    literals: literalsOf(bare),
    covers(path) {
      const name = path.normalize();
      let position = 0;
      return expressions.every((expression) => {
        expression.lastIndex = position;
        const isFound = expression.test(name);
        position = expression.lastIndex;
        return isFound;
      });
    },
  };
}

function expressionOf(token: string): string {
  if (token === '?') return '.';
  if (token.includes('[:')) throw new Error('write a class such as [:digit:] as a range, such as [0-9]');
  const [, negation, set] = /^\[([!^]?)(.+)\]$/su.exec(token) ?? [];
  if (set) return `[${negation && '^'}${set.replace(/[^-]/gsu, literal)}]`;
  return token.replace(/^\\(?=.)/s, '').replace(/./gsu, literal);
}

function literal(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}
