import fc from 'fast-check';
import picomatch from 'picomatch/posix.js';
import { expect, test } from 'vitest';
import { memberGlob, parseGlob } from '../../src/options/glob.ts';
import { GlobSet } from '../../src/options/glob-set.ts';
import { wildcardFilter } from '../../src/options/wildcard.ts';

const joined = (pieces) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 3 }).map((list) => list.join(''));
const pathOf = (name) => fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join('/'));
const paths = pathOf(joined(['a', 'b', 'a.', '+', '[a]', 'e\u0301']));
const globs = pathOf(
  joined(['a', 'b', 'a.', '+', '*', '**', '?', '[ab]', '[a]', '{a,b}', '{a,a/b}', '@(a|b)', '|', 'é']),
);
const RUNS = { seed: 11, numRuns: 1000 };

test('a set finds exactly the globs that cover a path', () => {
  const agrees = (texts, path) => {
    const all = [...texts.map(parseGlob), memberGlob(texts[0])];
    expect(new Set(new GlobSet(all).covering(path))).toEqual(new Set(all.filter((glob) => glob.covers(path))));
  };
  fc.assert(fc.property(fc.array(globs, { minLength: 16, maxLength: 20 }), paths, agrees), RUNS);
});

test('a set asks only the globs whose plain text is in the path', () => {
  let asked = 0;
  const counted = (text) => ({ ...parseGlob(text), covers: () => ++asked > 0 });
  const kinds = (i) => [`f${i}`, `d/f${i}`, `d${i}/*.js`, `*.e${i}`, `**/x${i}/**`, `node_modules/*/y${i}`];
  const set = new GlobSet(Array.from({ length: 300 }, (_, i) => kinds(i).map(counted)).flat());
  expect(
    set
      .covering('node_modules/d/f7')
      .map(({ text }) => text)
      .sort(),
  ).toEqual(['d/f7', 'f7']);
  expect(asked).toBe(2);
});

test('the filter turns away nothing that picomatch takes', () => {
  const agrees = (glob, list) => {
    const filter = wildcardFilter(glob);
    const pattern = picomatch.makeRe(glob, { dot: true, posix: true });
    return !filter || list.every((path) => filter(path) || !pattern.test(path));
  };
  fc.assert(fc.property(globs, fc.array(paths, { minLength: 10 }), agrees), RUNS);
});

test.each([
  ['*a*a*a*a*a*a*b', 'a'.repeat(4000)],
  ['*-*-*-*-*.{js,css}x', '-'.repeat(4000)],
  ['**/a/**/a/**/a/**/a/**/a/**/b', `${'a/'.repeat(250)}a`],
])('%s gives up on a name that nearly matches', (glob, path) => {
  expect(parseGlob(glob).covers(path)).toBe(false);
});
