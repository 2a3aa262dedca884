import { describe, expect, test, vi } from 'vitest';

/** The parsers as they load on a system. */
async function parsersOn(platform) {
  const actual = process.platform;
  vi.resetModules();
  Object.defineProperty(process, 'platform', { value: platform });
  await import('../../src/options/glob-separators.ts').finally(() => {
    Object.defineProperty(process, 'platform', { value: actual });
  });
  return {
    ...(await import('../../src/options/glob.ts')),
    ...(await import('../../src/options/glob-set.ts')),
    ...(await import('../../src/options/rename-rule.ts')),
    ...(await import('../../src/cli/tar-pattern.ts')),
  };
}

const windows = await parsersOn('win32');
const linux = await parsersOn('linux');

test.each([
  ['sample\\bin', 'sample/bin/hello', true, false],
  ['.\\sample\\bin\\', 'sample/bin/hello', true, false],
  ['bin\\', 'sample/bin/hello', true, false],
  ['sample\\*.md', 'sample/README.md', true, false],
  ['**\\{bin,lib}', 'sample/bin/hello', true, false],
  ['sample\\.git', 'sample/.git/HEAD', true, false],
  ['pages\\[id].js', 'pages/[id].js', true, false],
  ['sample\\bin', 'sample\\bin\\hello', true, false],
  ['sample\\bin', 'other/sample/bin', false, false],
  ['sample\\bin', 'sample/binary', false, false],
  ['pages/\\[id\\].js', 'pages/[id].js', true, true],
  ['a\\b', 'a\\b', true, true],
])('the glob %s and %s: %s on Windows, %s on Linux', (text, path, ...expected) => {
  const covers = ({ GlobSet, parseGlob }) => new GlobSet([parseGlob(text)]).covering(path).length > 0;
  expect([covers(windows), covers(linux)]).toEqual(expected);
});

test.each(['memberGlob', 'tarPattern'])('%s takes backslashes on Windows', (name) => {
  const covers = (parsers) => parsers[name]('.\\sample\\bin').covers('sample/bin/hello');
  expect([covers(windows), covers(linux)]).toEqual([true, false]);
});

test.each([
  ['sample\\bin => tools\\x64', 'sample/bin/a', 'tools/x64/a', 'sample/bin/a'],
  ['sample => .\\tools\\', 'sample/a', 'tools/a', '.\\tools\\/a'],
  ['a\\b => c', 'a\\b', 'c', 'c'],
  ['s/\\.js$/.mjs/', 'a.js', 'a.mjs', 'a.mjs'],
])('the rule %s makes of %s: %s on Windows, %s on Linux', (rule, path, ...expected) => {
  expect([windows, linux].map(({ parseRenameRule }) => parseRenameRule(rule)(path))).toEqual(expected);
});

describe('top-directory', () => {
  test('may have a separator at either end on Windows', () => {
    const parsed = [windows, linux].map(({ parseTopDirectory }) => parseTopDirectory('.\\sample-*\\'));
    expect(parsed).toEqual(['sample-*', '.\\sample-*\\']);
  });

  test('is one directory', () => {
    expect(() => windows.parseTopDirectory('sample\\bin')).toThrow('one directory');
    expect(windows.parseTopDirectory('\\[a\\]')).toBe('\\[a\\]');
  });
});
