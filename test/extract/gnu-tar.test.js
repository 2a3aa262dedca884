// Random archives, spellings and command lines, against GNU tar.
import { spawnSync } from 'node:child_process';
import { lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.ts';
import { settingsOf } from '../../src/cli/settings.ts';
import { extractArchives } from '../../src/extract/archives.ts';
import { resolveSources } from '../../src/sources/resolve.ts';
import { seeded } from '../support/random.js';
import { directory, file, hardLink, symlink, tar } from '../support/raw-tar.js';
import { scratch } from '../support/sandbox.js';
import { contents } from '../support/trees.js';

const SEEDS = Array.from({ length: Number(process.env.TEST_SEEDS ?? 80) }, (_, seed) => seed);
const PREFIXES = ['', '', './', './', './', '././', './/', '/', '//', '/./'];
const SEPARATORS = ['/', '/', '/', '/', '/', '/', '//', '/./'];
// GNU tar 1.34 strips `a//b` to `/b`, and writes that outside its directory. It transforms a name before it strips.
const SINGLE_SLASHES = '--transform=s,//*,/,g';

/** Names repeat between directories, so stripping makes files collide; no file is named like a directory. */
function randomEntries(random) {
  const pick = (items) => items[random(items.length)];
  const entries = [];
  const fill = (prefix, depth) => {
    for (const base of ['f', 'g [1]*'].filter(() => random(3) > 0)) {
      const name = prefix + base;
      const files = entries.filter(({ type }) => type === 'file');
      const kind = random(8);
      if (kind === 0 && files.length > 0) entries.push({ name, type: 'hardlink', target: pick(files).name });
      else if (kind === 1) entries.push({ name: `${name}-link`, type: 'symlink' });
      else entries.push({ name, type: 'file' });
    }
    for (const base of ['a', 'ab'].filter(() => random(4) >= depth + 1)) {
      if (random(4) > 0) entries.push({ name: `${prefix}${base}/`, type: 'directory' });
      fill(prefix + base + pick(SEPARATORS), depth + 1);
    }
  };
  const prefix = pick(PREFIXES);
  if (prefix === './' && random(2)) entries.push({ name: './', type: 'directory' });
  entries.push({ name: `${prefix}first`, type: 'file' });
  fill(prefix, 0);
  return entries;
}

function recordOf({ name, type, target }) {
  if (type === 'file') return file(name, `content of ${name}`);
  if (type === 'directory') return directory(name);
  return type === 'symlink' ? symlink(name, 'f') : hardLink(name, target);
}

const covers = (member, name) => `${name}/`.startsWith(`${member.replace(/\/$/, '')}/`);

/** Up to two entries, neither inside the other: GNU tar would report the inner one as missing. */
function randomMembers(random, entries) {
  const names = Array.from({ length: random(3) }, () => entries[random(entries.length)].name);
  return names.length === 2 && (covers(...names) || covers(...names.toReversed())) ? [names[0]] : names;
}

/** The contents, and which names are one file. */
function treeOf(root) {
  const firstNames = new Map();
  return Object.entries(contents(root)).map(([path, content]) => {
    const { ino } = lstatSync(join(root, path));
    if (!firstNames.has(ino)) firstNames.set(ino, path);
    return { path, content, sameAs: firstNames.get(ino) };
  });
}

function randomCase(seed) {
  const random = seeded(seed);
  const entries = randomEntries(random);
  const [strip, members] = [random(4), randomMembers(random, entries)];
  const root = scratch();
  const archive = join(root, 'a.tar');
  writeFileSync(archive, tar(entries.map(recordOf)));
  const argsFor = (out) => ['-xf', archive, '-C', join(root, out), `--strip-components=${strip}`, ...members];

  mkdirSync(join(root, 'gnu'));
  const gnu = {
    ok: spawnSync('tar', [SINGLE_SLASHES, ...argsFor('gnu')]).status === 0,
    tree: treeOf(join(root, 'gnu')),
  };
  const extract = async (overrides) => {
    const settings = { ...settingsOf(parseArguments(argsFor('ours'))), ...overrides };
    const { archives } = await extractArchives(await resolveSources([archive]), settings);
    return { ...archives[0], tree: treeOf(join(root, 'ours')) };
  };
  return {
    gnu,
    extract,
    hasLostLink: losesLinkTarget(entries, strip, members),
    about: JSON.stringify({ strip, members, entries }),
  };
}

/** Whether a hard link's file is left out or replaced. GNU tar then fails, or links to whatever has that name. */
function losesLinkTarget(entries, strip, members) {
  const placeOf = (name) => {
    if (members.length > 0 && !members.some((member) => covers(member, name))) return '';
    return name
      .split('/')
      .filter(Boolean)
      .slice(strip)
      .filter((part) => part !== '.')
      .join('/');
  };
  return entries.some(({ name, target }, index) => {
    if (!target || !placeOf(name)) return false;
    const last = entries.slice(0, index).findLast((entry) => placeOf(entry.name) === placeOf(target));
    return !placeOf(target) || last.name !== target;
  });
}

test.each(SEEDS)("with count-dot, case %i gives GNU tar's tree", async (seed) => {
  const { gnu, extract, hasLostLink, about } = randomCase(seed);
  const { error, tree } = await extract({});
  if (hasLostLink && error) expect([error.code, tree], about).toEqual(['missing-link-target', []]);
  // A later entry has taken the link's place.
  else if (hasLostLink) expect(tree, about).toEqual(gnu.tree);
  else expect({ ok: true, tree, error }, about).toEqual(gnu);
});

test.each(SEEDS)('by default, case %i loses nothing in silence', async (seed) => {
  const { gnu, extract, hasLostLink, about } = randomCase(seed);
  const { error, warnings, tree } = await extract({ countDot: undefined });
  const texts = (files) => files.map(({ content }) => content).filter((content) => content !== '/');
  if (error) {
    expect(tree, about).toEqual([]);
    if (error.code !== 'missing-link-target') expect(error.message, about).toContain('count-dot');
  } else if (warnings.some(({ message }) => message.includes('count-dot'))) {
    if (!hasLostLink) expect(texts(tree), about).toEqual(expect.arrayContaining(texts(gnu.tree)));
  } else expect(tree, about).toEqual(gnu.tree);
});
