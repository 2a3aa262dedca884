// Over random trees with awkward names, we choose the files that @actions/glob and GNU tar choose.
// SEEDS=2000 tries more.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { relative } from 'node:path';
import { Writable } from 'node:stream';
import { create } from '@actions/glob';
import { afterEach, expect, test, vi } from 'vitest';
import { readInputs } from '../../src/action/pack/inputs.ts';
import { parseArguments } from '../../src/cli/arguments.ts';
import { packSettingsOf } from '../../src/cli/create.ts';
import { packArchive } from '../../src/pack/pack.ts';
import { seeded } from '../support/random.js';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 20) }, (_, seed) => seed);
const LINES_A_TREE = 10;
const PARTS = [...'aabb()[]{}+$^!# .', '(a)', '[a]', '{a}', '++', '$$', '.x'];

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

function randomTree(seed) {
  const random = seeded(seed);
  const pick = (items) => items[random(items.length)];
  const newName = () => {
    const name = (random(5) ? '' : '.') + Array.from({ length: 1 + random(3) }, () => pick(PARTS)).join('');
    return /^\.\.?$/.test(name) ? newName() : name;
  };
  // Few names, so that they recur, and each beside what a regular expression would make of it.
  const names = Array.from({ length: 6 }, newName).flatMap((name) => [
    name,
    name.replace(/[^\w.]/g, '').replace(/^\.*$/, 'a'),
  ]);
  const tree = {};
  const paths = [];
  (function fill(prefix, depth) {
    for (const name of new Set(Array.from({ length: 5 - depth }, () => pick(names)))) {
      paths.push(prefix + name);
      if (depth < 2 && random(2)) fill(`${prefix}${name}/`, depth + 1);
      else tree[prefix + name] = '';
    }
  })('', 0);
  // From the top, to something that holds no link.
  tree.link = `-> ${pick(paths)}`;
  const root = scratch();
  plant(root, tree);
  return { root, paths: [...paths, 'link'], random, pick };
}

/** A pattern that is likely to match `path`. Its classes hold a z, which no name does. */
function patternFor(path, { random, pick }, spell) {
  const wild = (sign) => pick(['*', '?', '[!z]', '[a-z]', /[\]^![]/.test(sign) ? '?' : `[${sign}z]`]);
  const component = (name) =>
    random(6) ? [...name].map((sign) => (random(5) ? spell(sign) : wild(sign))).join('') : pick(['*', '**']);
  const tidy = (text) => (text === '**' ? text : text.replace(/\*+/g, '*'));
  return path.split('/').map(component).map(tidy).join('/');
}

async function packed(source, settings) {
  const entries = [];
  const destination = new Writable({ write: (_chunk, _encoding, done) => done() });
  await packArchive({ source, settings, destination, onEntry: (entry) => entries.push(entry) }).catch((error) => {
    if (!error.message.startsWith('nothing to pack')) throw error;
  });
  return entries;
}

/** Each is in docs/packing.md. No line of these kinds is tried. */
const UNLIKE_ACTIONS_GLOB = {
  'extglobs are patterns': /[?*+@!]\(.*\)|^!\(/,
  '!!a excludes !a': /^!\s*!/,
  'a/** does not pack a file a': /\/\*\*$/,
};

test.each(SEEDS)('path lists choose what @actions/glob does (seed %i)', async (seed) => {
  const tree = randomTree(seed);
  const { root, paths, random, pick } = tree;
  vi.spyOn(process, 'cwd').mockReturnValue(root);
  // @actions/glob prints its debugging lines.
  vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  // Another difference: brackets also match themselves. Here they are escaped.
  const newLine = (not) => {
    const pattern = patternFor(pick(paths), tree, (sign) => sign.replace('[', '\\['));
    const line = not + (/^[ !#]/.test(pattern) ? './' : pick(['', '', './', '**/'])) + pattern;
    const isTried = line === line.trim() && !Object.values(UNLIKE_ACTIONS_GLOB).some((kind) => kind.test(line));
    return isTried ? line : newLine(not);
  };
  let chosen = 0;
  for (let round = 0; round < LINES_A_TREE; round++) {
    const more = Array.from({ length: random(5) }, () => newLine(pick(['', '!'])));
    const lines = [random(3) ? newLine('') : '.', ...more];
    const excludeHiddenFiles = random(3) === 0;
    const theirs = async (list, options) => {
      const files = await (await create(list.join('\n'), options)).glob();
      return files.filter((file) => statSync(file).isFile()).map((file) => relative(root, file));
    };
    const alone = await Promise.all(lines.map((line) => theirs([line.replace(/^!/, '')])));
    const visible = await Promise.all(lines.map((line) => theirs([line], { excludeHiddenFiles })));
    // Another: a ! line also holds for files that only later lines add.
    const isExcludedEarly = (path) => lines[alone.findIndex((files) => files.includes(path))]?.startsWith('!');
    // Another: without hidden files, a path that begins below a hidden directory is packed even beside a wider one.
    const isBelowHidden = (path) => excludeHiddenFiles && /(^|\/)\..*\//.test(path) && visible.flat().includes(path);
    const compared = (files) => files.filter((path) => !isExcludedEarly(path) && !isBelowHidden(path)).sort();

    const inputs = {
      PATH: lines.join('\n'),
      ARTIFACT: 'a',
      COMPRESSION: 'none',
      'WORKING-DIRECTORY': root,
      'FOLLOW-SYMLINKS': 'true',
      'IF-NO-FILES-FOUND': 'ignore',
      'INCLUDE-HIDDEN-FILES': String(!excludeHiddenFiles),
    };
    for (const [name, value] of Object.entries(inputs)) vi.stubEnv(`INPUT_${name}`, value);
    const { source, settings } = readInputs({ warning() {} });
    const ours = (await packed(source, settings)).filter(({ type }) => type === 'file').map(({ path }) => path);
    const expected = compared(await theirs(lines, { excludeHiddenFiles }));
    expect(compared(ours), JSON.stringify({ lines, excludeHiddenFiles })).toEqual(expected);
    chosen += ours.length;
  }
  expect(chosen).toBeGreaterThan(0);
});

/** Each is in docs/command.md. No pattern of these kinds is tried. */
const UNLIKE_TAR = {
  'spaces around a pattern are ignored': (pattern) => pattern !== pattern.trim(),
  'only a leading * matches the . of ./, and . itself is never left out': (pattern, paths) =>
    paths.some((path) => /^\.(\/|$)/.test(path)) && /^(\.\*|\*\.|[?[]|\*[?[]|\.\/\*+$)/.test(pattern),
};

test.each(SEEDS)('-c lines pack the members that GNU tar does (seed %i)', async (seed) => {
  const tree = randomTree(seed);
  const { root, paths, random, pick } = tree;
  const newPattern = (words) => {
    const names = pick(paths).split('/');
    const path = names.slice(random(names.length)).join('/');
    const pattern = pick(['', '', '', '*/']) + patternFor(path, tree, (sign) => (random(6) ? sign : `\\${sign}`));
    return Object.values(UNLIKE_TAR).some((kind) => kind(pattern, words)) ? newPattern(words) : pattern;
  };
  let members = 0;
  for (let round = 0; round < LINES_A_TREE; round++) {
    const words = random(3) ? Array.from({ length: 1 + random(3) }, () => pick(paths)) : ['.'];
    // Another difference: in tar, --exclude holds only for the paths after it.
    const excludes = Array.from({ length: random(3) }, () => `--exclude=${newPattern(words)}`);
    const args = [pick(['-cf', '-chf']), '-', '-C', root, ...excludes, ...words];
    const tar = spawnSync('tar', ['-v', '--quoting-style=literal', ...args], {
      cwd: root,
      encoding: 'utf8',
      env: { PATH: process.env.PATH },
    });
    expect(tar.status).toBe(0);
    // Others: names lack ./, the directory . has no entry, and a file that is named twice is packed once.
    const expected = new Set(tar.stderr.replace(/^\.\//gm, '').split('\n').filter(Boolean));

    const line = parseArguments(args);
    const source = { paths: line.members, workingDirectory: root, followSymlinks: line.flags['follow-symlinks'] };
    const entries = await packed(source, packSettingsOf(line));
    const ours = entries.map(({ path, type }) => (type === 'directory' ? `${path}/` : path));
    expect(ours.sort(), JSON.stringify(args)).toEqual([...expected].sort());
    members += ours.length;
  }
  expect(members).toBeGreaterThan(0);
});
