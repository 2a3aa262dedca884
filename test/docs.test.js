import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { kebabCase, OPTION_NAMES, OPTIONS } from '../src/options/options.ts';
import { ERROR_CODES } from '../src/report/codes.ts';
import { CLI, NODE, PROJECT, SAMPLE, start } from './support/command.js';
import { file, tar } from './support/raw-tar.js';
import { scratch, treeOf } from './support/sandbox.js';
import { contents } from './support/trees.js';

const read = (path) => readFileSync(join(PROJECT, path), 'utf8');
const blocks = (path, language) =>
  [...read(path).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);

/** The cells of the tables' rows that begin with code, under one heading. */
function rows(path, heading = '') {
  const section = heading ? read(path).split(`# ${heading}\n`)[1].split('\n#')[0] : read(path);
  return section.match(/^\| `.*/gm).map((row) =>
    row
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim().replace(/^`(.*)`$/, '$1')),
  );
}

/** A directory that looks like a clone as far as the examples go, with `safe-untar` and `node` on the path. */
function clone() {
  const cwd = scratch();
  for (const name of ['dist', 'test']) symlinkSync(join(PROJECT, name), join(cwd, name));
  mkdirSync(join(cwd, 'bin'));
  symlinkSync(CLI, join(cwd, 'bin/safe-untar'));
  symlinkSync(NODE, join(cwd, 'bin/node'));
  return { cwd, env: { PATH: `${cwd}/bin:${process.env.PATH}` } };
}

test("the README's first command unpacks the sample", async () => {
  const place = clone();
  expect((await start('sh', ['-ec', blocks('README.md', 'sh')[0].split('\n')[0]], place)).status).toBe(0);
  expect(Object.keys(contents(join(place.cwd, 'out')))).toContain('sample/bin/hello');
});

test("the README's first screen is what the command prints", async () => {
  const place = clone();
  copyFileSync(SAMPLE, join(place.cwd, 'sample.tgz'));
  writeFileSync(join(place.cwd, 'evil.tgz'), gzipSync(tar(file('app/../../.bashrc'))));
  const [shown] = blocks('README.md', 'console');
  const { stdout } = await start('sh', ['-c', `exec 2>&1\n${shown.match(/(?<=^\$ ).*/gm).join('\n')}`], place);
  const withoutTime = (text) => text.replace(/ in [\d.]+ m?s$/m, '');
  expect(withoutTime(stdout)).toBe(withoutTime(shown.replace(/^\$ .*\n/gm, '')));
});

test("the command's examples run as written", async () => {
  const place = clone();
  expect(await start('sh', ['-ec', blocks('docs/command.md', 'sh').join('\n')], place)).toMatchObject({
    status: 0,
    stderr: '',
  });
  const written = ['sample/hello', 'bin/hello', 'all/sample/sample/hello', 'piped/sample/hello', 'manifest.jsonl'];
  expect(Object.keys(contents(join(place.cwd, 'out')))).toEqual(expect.arrayContaining(written));
});

test.each(blocks('docs/library.md', 'js'))("the library's example %# prints what its comments say", async (code) => {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(PROJECT, join(cwd, 'node_modules/safe-untar'));
  copyFileSync(SAMPLE, join(cwd, 'sample.tgz'));
  writeFileSync(join(cwd, 'example.mjs'), code);
  const stdout = [...code.matchAll(/console\.log.* \/\/ (.*\n)/g)].map(([, line]) => line).join('');
  expect(await start(NODE, ['example.mjs'], { cwd })).toMatchObject({ status: 0, stdout, stderr: '' });
});

describe('docs/options.md', () => {
  test('agrees with the table of options', () => {
    const expected = OPTION_NAMES.map((name) => {
      const { kind, default: fallback = '', help } = OPTIONS[name];
      const values = kind.shape === 'boolean' ? 'true, false' : kind.placeholder.replaceAll('|', ', ');
      return [kebabCase(name), values + (kind.shape === 'list' ? ' (list)' : ''), fallback, help];
    });
    expect(rows('docs/options.md', 'Options')).toEqual(expected);
  });

  test.each(rows('docs/options.md', 'Globs'))('%s matches %s and not %s', async (include, match, other) => {
    expect(await treeOf(tar(file(match), file(other)), { include })).toEqual({ [match]: '' });
  });

  test.each(rows('docs/options.md', 'Rename rules'))('%s turns %s into %s', async (rename, from, to) => {
    expect(await treeOf(tar(file(from)), { rename })).toEqual({ [to]: '' });
  });
});

test('every error code and warning code is explained', () => {
  expect(rows('docs/errors.md').map(([code]) => code)).toEqual([...ERROR_CODES]);
  const warningCodes = /type WarningCode =([^;]*)/.exec(read('src/report/codes.ts'))[1].match(/[a-z-]+/g);
  expect(
    rows('docs/report.md', 'Warnings')
      .map(([code]) => code)
      .sort(),
  ).toEqual(warningCodes.sort());
});

test('the README links to every page, and every link leads somewhere', () => {
  const pages = readdirSync(join(PROJECT, 'docs')).map((name) => `docs/${name}`);
  for (const page of pages) expect(read('README.md')).toContain(`(${page})`);
  for (const page of ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', 'CHANGELOG.md', ...pages]) {
    for (const [, path, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      expect(existsSync(join(PROJECT, target)), `${page} links to ${target}`).toBe(true);
      if (anchor)
        expect(
          read(target)
            .toLowerCase()
            .replace(/[,:'`]/g, '')
            .replaceAll(' ', '-'),
        ).toContain(`#-${anchor}\n`);
    }
  }
});
