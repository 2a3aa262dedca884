import picomatch from 'picomatch/posix.js';
import { expect, test } from 'vitest';
import { selectArtifacts } from '../../src/action/artifacts/select.ts';
import { tarPattern } from '../../src/cli/tar-pattern.ts';
import { parseGlob } from '../../src/options/glob.ts';
import { GlobSet } from '../../src/options/glob-set.ts';
import { exclusionIn, isChosen } from '../../src/options/line-list.ts';

test.each([
  ['app/(auth)/**', 'app/(auth)/page.js', 'app/auth/page.js'],
  ['* (1).pdf', 'a (1).pdf', 'a 1.pdf'],
  ['{(a),b}/x', '(a)/x', 'a/x'],
  ['(x(a|b))', '(xa)', 'xa'],
  ['a(*', 'a(b', 'ab'],
  ['c++*', 'c++.h', 'c+.h'],
  ['a$$*', 'a$$b', 'a$b'],
  ['^^*', '^^a', '^a'],
  ['[0-9]+.txt', '1+.txt', '11.txt'],
  ['{a,b}+', 'a+', 'aa'],
  ['d/a|b*', 'd/a|b', 'b'],
  ['(a)?', '(a)b', 'a'],
  ['bin\\d*', 'bin\\do', 'bin1'],
  ['a.b{1..3}', 'a.b2', 'axb2'],
  ['a.b[[:digit:]]', 'a.b2', 'axb2'],
  ['{a.b}*', '{a.b}c', '{axb}c'],
  ['app/[...slug]/*.env', 'app/[...slug]/a.env', 'app/slug/a.env'],
  ['app/[[...slug]]/*', 'app/[[...slug]]/a', 'app/slug/a'],
  ['[my-id]/*', '[my-id]/a', 'y/a'],
  ['[!a]*', 'b', 'a'],
  ['[]a]', ']', 'b'],
  ['[]*', '[]a', 'a'],
  ['a[^/]c', 'abc', 'a/c'],
  ['{a,b}/*.env', '{a,b}/x.env', 'c/x.env'],
  ['report*(1).pdf', 'report 2(1).pdf', 'report 2.pdf'],
  ['say "hi"*', 'say "hi" now', 'say'],
  ['"a b"', 'a b', 'a'],
  ['\\(a\\)\\*', '(a)*', '(a)b'],
])('%s covers %s and not %s', (glob, match, other) => {
  const fillers = Array.from({ length: 20 }, (_, index) => `filler${index}`);
  const set = new GlobSet([glob, ...fillers].map(parseGlob));
  expect([match, other].map((path) => set.covering(path).length)).toEqual([1, 0]);
});

test.each(['(a|b).js', '(a|b)+.js', '+(a).js', '@(a|ab).*', '!(a).js', '!(*.d).ts', '?(a)b.js', '*(a|b).js', '**.js'])(
  '%s means what it does to picomatch',
  (glob) => {
    const names = ['a.js', 'b.js', 'aa.js', 'ab.js', 'c.js', '.js', 'a.d.ts', 'a.ts'];
    expect(names.filter(parseGlob(glob).covers)).toEqual(names.filter((name) => picomatch(glob, { dot: true })(name)));
  },
);

test.each([
  ['glob', parseGlob],
  ['tar pattern', tarPattern],
])('of 1,000 names with signs, hardly a %s is tried in vain', (_, parse) => {
  let asked = 0;
  const counted = (text) => ({ ...parse(text), covers: () => ++asked > 0 });
  for (const nameOf of [(i) => `scan (${i}).pdf`, (i) => `app/(g${i})/c++/{x}$.js`, (i) => `[a]/n${i}/[b].js`]) {
    new GlobSet(Array.from({ length: 1000 }, (_, i) => counted(nameOf(i)))).covering(nameOf(567));
  }
  expect(asked).toBeLessThan(10);
});

test('a glob with parentheses gives up on a name that nearly matches', () => {
  expect(parseGlob('*a*a*a*a*a*a (1)').covers('a'.repeat(4000))).toBe(false);
});

test.each([
  ['d !d/*.map', ['d/a.js']],
  ['d !d/*.map d/a.map', ['d/a.js', 'd/a.map']],
  ['d !d/*.map d/b.*', ['d/a.js', 'd/b.map']],
  ['d !d/*.map d/a.map !d/a.*', []],
  ['!*.map d', ['d/a.js']],
  ['d !*.map e', ['d/a.js']],
  ['!*.map d d/a.map', ['d/a.js', 'd/a.map']],
])('the list %s chooses %j', (text, expected) => {
  const lines = text.split(' ').map((line) => {
    const exclusion = exclusionIn(line, () => []);
    return { excludes: Boolean(exclusion), covers: parseGlob(exclusion ?? line).covers, named: line };
  });
  expect(['d/a.js', 'd/a.map', 'd/b.map', 'e/c.map'].filter((path) => isChosen(lines, path))).toEqual(expected);
});

test('a line that begins with !( excludes only if a name begins with that group', () => {
  const lines = ['!(auth)/*.env', '!(a|b)'];
  expect(lines.map((line) => exclusionIn(line, () => ['(auth)', 'a']))).toEqual(['(auth)/*.env', undefined]);
});

test('a later glob that a ! line covers brings back its artifacts', () => {
  const artifacts = ['app', 'app-debug', 'lib-debug', 'lib-x-debug'].map((name) => ({ name }));
  const { selected } = selectArtifacts(['app*', '!*-debug', 'lib-*-debug', 'l*'], artifacts);
  expect(selected.map(({ name }) => name)).toEqual(['app', 'lib-x-debug']);
});
