import { bareGlob, type Glob, readAsTyped } from '../options/glob.ts';
import { classItems } from '../options/glob-syntax.ts';

// An escaped character, a bracket expression, or one character.
const TOKEN = /\\.|\[(?![!^]?\][^\]]*$)[!^]?\]?(?:\\.|[^\]])*\]|./gsu;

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
  const tokens = bare.normalize().match(TOKEN) ?? [];
  for (const token of tokens) {
    if (token === '*') parts.push('');
    else parts[parts.length - 1] += expressionOf(token);
  }
  parts[parts.length - 1] += '(?=/|$)';
  const expressions = parts.map((part) => new RegExp(part, 'gsu'));
  return {
    text,
    literals: tokens
      .map((token) => (/^([*?]|[[\\].)/s.test(token) ? '\0' : token))
      .join('')
      .split('\0'),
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
  if (/^\[./s.test(token)) {
    const { not, items } = classItems(token, literal);
    return `[${not ? '^' : ''}${items}]`;
  }
  return token.replace(/^\\(?=.)/s, '').replace(/./gsu, literal);
}

function literal(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}
