// scripts/release.js on a scratch repository with a remote of its own. A script stands in for GitHub's `gh`.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { PROJECT, start } from '../support/command.js';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';

const GH = `#!/bin/sh
case $2 in
  view) echo "$GH_IS_DRAFT"; test -e "$HOME/notes-$3" ;;
  create) test -z "$GH_IS_DOWN" && cat > "$HOME/notes-$3" && echo "$@" >> "$HOME/gh.log" ;;
  *) echo "$@" >> "$HOME/gh.log" ;;
esac`;

function repository() {
  const home = scratch();
  const cwd = join(home, 'work');
  const identity = '[user]\nname = test\nemail = test@example.com\n[init]\ndefaultBranch = main\n';
  plant(home, { work: '/', '.gitconfig': identity, 'bin/gh': GH });
  chmodSync(join(home, 'bin/gh'), 0o755);
  const env = { HOME: home, PATH: `${home}/bin:${process.env.PATH}`, npm_config_update_notifier: 'false' };
  const sh = (script) => execFileSync('sh', ['-ec', script], { cwd, env, encoding: 'utf8' }).trim();
  sh('git init -q --bare ../origin; git init -q; git remote add origin ../origin');
  return {
    home,
    cwd,
    sh,
    release: (args, more) =>
      start(process.execPath, [join(PROJECT, 'scripts/release.js'), ...args], { cwd, env: { ...env, ...more } }),
    /** Commits, tags and pushes a version, and gives its commit. */
    tag(version, changes = {}) {
      const scripts = { 'check-dist': 'cmp -s source.js dist/cli.js' };
      plant(cwd, {
        '.gitignore': 'out',
        'package.json': JSON.stringify({ name: 'tool', version, files: ['dist/cli.js'], scripts }),
        'package-lock.json': JSON.stringify({ version }),
        'CHANGELOG.md': `# Changelog\n\n## ${version}\n\n### New\n\nOf ${version}.\n\n## 1.0.0\n\nOld.\n`,
        'source.js': version,
        'dist/cli.js': version,
        'dist/lambda/index.mjs': 'handler',
        ...changes,
      });
      sh(`git add -A; git commit -qm v; git tag -am v v${version}; git push -q origin v${version}`);
      return sh('git rev-parse HEAD');
    },
    major: () => sh('git ls-remote origin refs/tags/v1 | cut -f1'),
  };
}

test('a tag that agrees with everything passes', async () => {
  const { tag, release } = repository();
  tag('1.2.0');
  expect(await release(['check', 'v1.2.0'])).toMatchObject({ status: 0, stderr: '' });
});

test('every disagreement is named', async () => {
  const { tag, release, sh } = repository();
  tag('1.2.0', { 'source.js': 'newer than dist', 'CHANGELOG.md': '## 1.1.0\n\n## 1.0.0\n\nOld.\n' });
  sh('touch stray');
  const { status, stderr } = await release(['check', 'v1.3.0']);
  expect(status).toBe(1);
  expect(stderr.trim().split('\n- ')).toEqual([
    'v1.3.0 cannot be released:',
    'package.json has version 1.2.0',
    'package-lock.json has version 1.2.0',
    'the top of CHANGELOG.md has version 1.1.0',
    'the first section of CHANGELOG.md is empty',
    'it is not the commit that is checked out',
    'the working tree has changes that are not committed',
    'dist/ is not what the source builds',
  ]);
  expect((await release(['check', 'v1'])).stderr).toMatch(/not a version tag/);
});

test('the assets are the package, the zip and their checksums, the same bytes each time', async () => {
  const { tag, release, sh, cwd } = repository();
  tag('1.2.0');
  expect(await release(['assets', 'v1.2.0', 'out/a'])).toMatchObject({ status: 0 });
  expect(readdirSync(join(cwd, 'out/a'))).toEqual(['SHA256SUMS', 'tool-1.2.0.tgz', 'tool-lambda-1.2.0.zip']);
  expect(sh('cd out/a; sha256sum --check SHA256SUMS')).toBe('tool-1.2.0.tgz: OK\ntool-lambda-1.2.0.zip: OK');
  expect(sh('tar -xOf out/a/tool-1.2.0.tgz package/dist/cli.js')).toBe('1.2.0');
  expect(sh('python3 -m zipfile -e out/a/*.zip out/zip; cat out/zip/dist/lambda/index.mjs')).toBe('handler');

  sh('touch dist/lambda/index.mjs -d 2020-01-01');
  await release(['assets', 'v1.2.0', 'out/b'], { TZ: 'Asia/Tokyo' });
  expect(sh('cat out/b/SHA256SUMS')).toBe(sh('cat out/a/SHA256SUMS'));
  expect((await release(['assets', 'v1.2.0', 'out/a'])).stderr).toMatch(/not empty/);
});

test('publishing attaches the files and the notes, and only then moves the major tag', async () => {
  const { tag, release, home, cwd, major } = repository();
  const commit = tag('1.2.0');
  plant(cwd, { 'out/a.zip': 'a' });
  expect((await release(['publish', 'v1.2.0', 'out'], { GH_IS_DOWN: '1' })).status).toBe(1);
  expect(major()).toBe('');

  for (const _time of [1, 2]) expect((await release(['publish', 'v1.2.0', 'out'])).status).toBe(0);
  expect(major()).toBe(commit);
  expect(readFileSync(join(home, 'notes-v1.2.0'), 'utf8')).toBe('### New\n\nOf 1.2.0.');
  expect(readFileSync(join(home, 'gh.log'), 'utf8')).toMatch(
    /create v1\.2\.0 .*out\/a\.zip\n.*upload v1\.2\.0 .*out\/a\.zip\n$/,
  );
});

test('a draft that a killed run left is published', async () => {
  const { tag, release, home, cwd } = repository();
  tag('1.2.0');
  plant(cwd, { 'out/a.zip': 'a', '../notes-v1.2.0': 'notes' });
  expect((await release(['publish', 'v1.2.0', 'out'], { GH_IS_DRAFT: 'true' })).status).toBe(0);
  expect(readFileSync(join(home, 'gh.log'), 'utf8')).toMatch(/upload .*\nrelease edit v1\.2\.0 --draft=false\n$/);
});

test('the major tag follows the highest version, and not a fix to an older one or the next major', async () => {
  const { tag, release, cwd, major } = repository();
  plant(cwd, { 'out/a.zip': 'a' });
  const commits = {};
  // Pushed by mistake, and never released.
  tag('1.21.0');
  for (const version of ['1.9.0', '1.10.0', '1.9.1', '2.0.0']) {
    commits[version] = tag(version);
    expect((await release(['publish', `v${version}`, 'out'])).status).toBe(0);
  }
  expect(major()).toBe(commits['1.10.0']);
});

test('a mistyped tag on a released commit does not hold the major tag back', async () => {
  const { tag, release, cwd, major, sh } = repository();
  plant(cwd, { 'out/a.zip': 'a' });
  tag('1.2.0');
  sh('git tag v1.21.0; git push -q origin v1.21.0');
  expect((await release(['publish', 'v1.2.0', 'out'])).status).toBe(0);
  const commit = tag('1.2.1');
  expect((await release(['publish', 'v1.2.1', 'out'])).status).toBe(0);
  expect(major()).toBe(commit);
});
