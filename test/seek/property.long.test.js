import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { pipe, prose } from '../codecs/decoder-contract.js';
import { noise, seeded } from '../support/random.js';
import { directory, file, hardLink, longName, pax, symlink, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';
import { has } from '../support/tools.js';
import { snapshot } from '../support/trees.js';
import { fineIndex, KiB, linesOf, SPARSE_FORMATS, sparseRecords } from './support.js';

const SEEDS = Number(process.env.TEST_SEEDS ?? 2);
const SELECTIONS = 4;
const TOPS = ['a', 'b', 'c', 'größe'];

const PACKERS = [
  'cat',
  'gzip -1',
  'gzip -6',
  'gzip -9',
  'pigz -b32',
  'bzip2 -1',
  'pzstd -1 -q -p2',
  'xz -0 -T2 --block-size=48KiB',
];

/** A tar's records, and the names in it. Files keep their kind when a path repeats, so that the archive passes. */
function randomTree(random, minBytes) {
  const pick = (list) => list[random(list.length)];
  const records = TOPS.map((name) => directory(`${name}/`));
  const files = [];
  const names = [];
  const content = () => {
    const size = pick([0, 1, 511, 512, 3000, 40 * KiB, 150 * KiB]) + random(3);
    const stored = () => gzipSync(pick([noise, prose])(2 * size, random(256)), { level: pick([0, 1, 6]) });
    return pick([() => noise(size, random(256)), () => prose(size, random(256)), stored])();
  };
  const fields = () => ({ mode: pick([0o644, 0o755, 0o600]), mtime: 1e9 + random(1e8) });
  const kinds = {
    file: (name) => file(name, content(), fields()),
    gnu: (name) => Buffer.concat([longName(name), file('cut', content(), { ...fields(), format: 'gnu' })]),
    global: (name) => Buffer.concat([pax({ mtime: `${1e9 + random(1e8)}.25` }, 'g'), file(name, content())]),
    sparse: (name) =>
      sparseRecords(name, 200 * KiB, [[random(40) * KiB, content().subarray(0, 9000)]], pick(SPARSE_FORMATS)).records,
    hardLink: (name) => hardLink(name, pick(files)),
    symlink: (name) => symlink(name, `../${pick(files)}`, fields()),
  };
  for (let bytes = 0; bytes < minBytes || names.length < 30; bytes += records.at(-1).length) {
    const kind = files.length === 0 ? 'file' : pick(['file', 'file', 'hardLink', ...Object.keys(kinds)]);
    const fresh = `${pick(TOPS)}/${pick(['', '', '._', 'long-'.repeat(30)])}${names.length}`;
    const name = files.length > 0 && kind !== 'symlink' && random(5) === 0 ? pick(files) : fresh;
    records.push(kinds[kind](name));
    names.push(name);
    if (kind !== 'symlink') files.push(name);
  }
  return { bytes: tar(...records), names };
}

/** The part of a snapshot that a selection covers. Hard links are told by the first name that is left of each. */
function part(whole, isSelected) {
  const firstNames = new Map();
  const kept = Object.entries(whole).filter(([path]) => path.includes('/') && isSelected(path));
  const renamed = (path) => (_, first) => `is ${firstNames.get(first) ?? firstNames.set(first, path).get(first)}`;
  return Object.fromEntries(kept.map(([path, facts]) => [path, facts.replace(/is (\S+)/, renamed(path))]));
}

const CASES = PACKERS.filter((packer) => has(packer.split(' ')[0])).flatMap((packer, index) =>
  Array.from({ length: SEEDS }, (_, round) => [packer, round * PACKERS.length + index]),
);

test.each(CASES)('%s, seed %i: a selection by index is that part of a full reading', async (packer, seed) => {
  const random = seeded(seed);
  // pzstd's frames hold 2 MiB at the least.
  const { bytes, names } = randomTree(random, packer.startsWith('pzstd') ? 4500 * KiB : 900 * KiB);
  const box = sandbox();
  const packed = pipe(packer, bytes);
  const source = box.save('archive', packed);
  const written = join(box.root, 'written-index');
  await extract({ source, destination: box.out, writeIndex: written });
  const whole = snapshot(box.out);
  const fine = box.save('fine-index', await fineIndex(packed));
  if (packer !== 'cat') expect(linesOf(fine).at(-1).end.points).toBeGreaterThan(0);

  for (let round = 0; round < SELECTIONS; round++) {
    const any = () =>
      Array.from({ length: 1 + random(5) }, () => (random(6) ? names[random(names.length)] : TOPS[random(4)]));
    const [include, exclude] = [random(4) ? any() : undefined, random(3) ? undefined : any()];
    const covers = (globs, path) => globs.some((glob) => path === glob || path.startsWith(`${glob}/`));
    const isSelected = (path) => (!include || covers(include, path)) && !(exclude && covers(exclude, path));
    const destination = join(box.root, `out-${round}`);
    const anchored = (globs) => globs?.map((glob) => `./${glob}`);
    await extract({
      source,
      destination,
      index: round ? fine : written,
      include: anchored(include),
      exclude: anchored(exclude),
    });
    expect(part(snapshot(destination), () => true)).toEqual(part(whole, isSelected));
  }
});
