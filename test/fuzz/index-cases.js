// Mutates an index, and unpacks by it. Whatever is accepted must be entries that the archive has.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { ERROR_CODES } from '../../src/report/codes.ts';
import { seeded } from '../support/random.js';
import { library } from './attempt.js';

const fixture = (name) => join(import.meta.dirname, '../seek/fixtures', name);
const ARCHIVE = fixture('v1.tar.gz');
const INDEX = readFileSync(fixture('v1.tar.gz.index'));
const TEXT = gunzipSync(INDEX);
const READING = { nameEncoding: 'latin1', maxSize: '64MB' };

const VALUES = [
  ...[
    0,
    1,
    -1,
    0.5,
    511,
    512,
    2 ** 24,
    2 ** 32,
    2 ** 53,
    1e300,
    null,
    true,
    false,
    [],
    [0],
    [[]],
    {},
    { bytes: '/w==' },
  ],
  ...['', '..', '/etc', '\0', 'AAAA', 'x'.repeat(12_000), 'file', 'hardlink', 'directory', 'odd', 'again.txt'],
  ...[['xz'], ['zstd'], ['bzip2'], ['brotli'], ['gzip', 'gzip'], JSON.parse('{"__proto__":"x"}')],
];
const SELECTIONS = [{}, { include: 'docs' }, { include: 'again.txt' }, { include: 'last.txt' }, { exclude: 'odd' }];

/** Every `[holder, key]` in a parsed line. */
function* placesIn(holder) {
  for (const [key, value] of Object.entries(holder)) {
    yield [holder, key];
    if (typeof value === 'object' && value !== null) yield* placesIn(value);
  }
}

export function makeCase(number) {
  const random = seeded(number);
  const pick = (list) => list[random(list.length)];
  const mutateBytes = (original) => {
    const bytes = Buffer.from(original);
    const at = random(bytes.length);
    return pick([
      () => bytes.fill(random(256), at, at + 1),
      () => bytes.subarray(0, at),
      () => Buffer.concat([bytes.subarray(0, at), bytes.subarray(random(bytes.length))]),
    ])();
  };
  const mutateLines = () => {
    const lines = TEXT.toString().trimEnd().split('\n').map(JSON.parse);
    const anyLine = () => random(lines.length);
    for (let count = 1 + random(2); count > 0; count--) {
      const [holder, key] = pick([...placesIn(pick(lines))]) ?? [{}, ''];
      const set = (value) => Object.assign(holder, { [key]: value });
      pick([
        () => set(structuredClone(pick(VALUES))),
        () => set(structuredClone(pick(VALUES))),
        () => set(typeof holder[key] === 'number' ? holder[key] + pick([-512, -1, 1, 512]) : undefined),
        () => lines.splice(anyLine(), 1),
        () => lines.splice(anyLine(), 0, pick(lines)),
        () => lines.splice(anyLine(), 0, ...lines.splice(anyLine(), 1)),
      ])();
    }
    return lines.map((line) => `${JSON.stringify(line)}\n`).join('');
  };
  const mutations = [() => mutateBytes(INDEX), () => gzipSync(mutateBytes(TEXT))];
  const index = random(4) === 0 ? pick(mutations)() : gzipSync(mutateLines());
  return { index, options: pick(SELECTIONS), tarSize: 2 ** 20 };
}

async function lengthOf(body) {
  let length = 0;
  for await (const piece of body) length += piece.length;
  return length;
}

/** Each entry's name, with the type and length that it, or the file that it is a hard link to, has. */
async function describeArchive() {
  const known = new Map();
  for await (const { path, type, linkTarget, body } of library.readEntries(ARCHIVE, READING)) {
    known.set(path.replace(/\/$/, ''), [
      `${type} ${await lengthOf(body)}`,
      ...(type === 'hardlink' ? known.get(linkTarget) : []),
    ]);
  }
  return known;
}

let archiveEntries;

/** Resolves to what became of a case, or rejects with a finding. */
export async function attempt({ index, options }) {
  archiveEntries ??= await describeArchive();
  const root = mkdtempSync(join(tmpdir(), 'safe-untar-fuzz-'));
  const seen = [];
  const map = async (entry) => {
    seen.push([entry.path, `${entry.type} ${await lengthOf(entry.body)}`]);
    return null;
  };
  try {
    writeFileSync(join(root, 'index'), index);
    const places = { source: ARCHIVE, index: join(root, 'index'), destination: join(root, 'out') };
    await library.extract({ ...places, ...READING, ...options, dryRun: true, map });
  } catch (error) {
    if (['aborted', 'source-failed'].includes(error.code) || !ERROR_CODES.includes(error.code)) throw error;
    return `index: ${error.code}`;
  } finally {
    rmSync(root, { recursive: true });
  }
  const [path, facts] = seen.find(([path, facts]) => !archiveEntries.get(path)?.includes(facts)) ?? [];
  if (facts) throw new Error(`the index made up ${path}: ${facts}`);
  return 'index: accepted';
}
