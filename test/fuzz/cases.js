// Makes one mutated archive from a number, so that a finding can be named by that number.
import { execFileSync } from 'node:child_process';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { seeded } from '../support/random.js';
import {
  base256,
  directory,
  END,
  field,
  file,
  hardLink,
  header,
  longName,
  padded,
  pax,
  record,
  seal,
  symlink,
  tar,
} from '../support/raw-tar.js';
import { largeArchive } from './large-cases.js';
import { tinyParts } from './tiny-parts.js';

const slots = (...numbers) => Buffer.concat(numbers.map((number) => field(number, 12)));

const RECORDS = [
  [directory('d/')],
  [file('d/a', 'text '.repeat(150))],
  [file('v7', 'x', { format: 'v7' })],
  [file('name', '', { prefix: 'some/prefix' })],
  [symlink('d/l', '../d/a')],
  [symlink('up', 'd')],
  [hardLink('h', 'd/a')],
  [longName('long/'.repeat(30)), directory('x')],
  [longName('d/a', 'K'), longName('d/é'), symlink('x', 'y', { format: 'gnu' })],
  [pax({ path: 'pax/é', size: 3, mtime: '1700000000.5', uid: 7 }), file('x', 'abc')],
  [pax({ comment: 'global', mtime: 1 }, 'g')],
  [record({ name: 'dump/', flag: 'D', format: 'gnu' }, 'Ya\0\0')],
  [record({ name: 'label', flag: 'V' })],
  [file('._a', Buffer.from('0005160700020000', 'hex'))],
  [
    pax([
      ['GNU.sparse.size', 900],
      ['GNU.sparse.numblocks', 1],
      ['GNU.sparse.offset', 5],
      ['GNU.sparse.numbytes', 2],
    ]),
    file('s0', 'ab'),
  ],
  [pax({ 'GNU.sparse.size': 900, 'GNU.sparse.name': 's1', 'GNU.sparse.map': '0,1,600,1' }), file('x', 'ab')],
  [
    pax({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0, 'GNU.sparse.realsize': 900 }),
    file('s2', Buffer.concat([padded('2\n0\n1\n600\n1\n'), Buffer.from('ab')])),
  ],
  [
    header({
      name: 's3',
      flag: 'S',
      format: 'gnu',
      size: 5,
      at: { 386: slots(0, 1, 9, 1, 19, 1, 29, 1), 482: [1], 483: field(900, 12) },
    }),
    padded(slots(600, 1)),
    padded('abcde'),
  ],
].map((parts) => Buffer.concat(parts));

const SEED = tar(RECORDS);

const COMPRESSED = [
  ['gzip'],
  ['zstd'],
  ['xz', '-0'],
  ['xz', '-0', '--check=sha256', '--block-size=4096'],
  ['xz', '--x86', '--lzma2=preset=0'],
  ['xz', '--delta=dist=4', '--arm64', '--lzma2=preset=0'],
  ['bzip2', '-1'],
].map(([tool, ...flags]) => execFileSync(tool, ['-c', ...flags], { input: SEED }));

const BROTLI = brotliCompressSync(SEED);

const NUMBERS = [0, 1, 511, 512, 513, 2 ** 22 + 1, 2 ** 31, 2 ** 33 - 1];
const FIELDS = [
  [100, 8],
  [108, 8],
  [124, 12],
  [124, 12],
  [136, 12],
  [386, 12],
  [398, 12],
  [483, 12],
];
const WORDS = ['..', '/', '\0', '\n', '=', ' ', ',', '-1', '9'.repeat(20), '\\', 'size=', 'path=', '\xff'];

// These take a hundred times as long as the others.
const LARGE_CASE_EVERY = 100;
const TINY_PARTS_CASE = 49;

export function makeCase(number) {
  const random = seeded(number);
  const pick = (list) => list[random(list.length)];
  const options = random(4) === 0 ? { ignoreZeros: true } : {};
  const caseOf = (bytes, sizes) => ({
    sizes,
    options,
    bytes: random(10) ? bytes : gzipSync(bytes),
    tarSize: bytes.length,
  });
  if (number % LARGE_CASE_EVERY === LARGE_CASE_EVERY - 1) return caseOf(largeArchive(pick), [pick([5000, 65_536])]);
  if (number % LARGE_CASE_EVERY === TINY_PARTS_CASE) {
    const { bytes, name, count } = tinyParts(pick, SEED);
    // A part may cost what a file of one block does.
    const tarSize = bytes.length + 1024 * count;
    return {
      name,
      options,
      sizes: [pick([5000, 65_536])],
      bytes: name || random(4) ? bytes : gzipSync(bytes),
      tarSize,
    };
  }

  const sizes = Array.from({ length: 3 }, () => pick([17, 511, 512, 700, 1e6]));
  const mutateBytes = (bytes) => {
    const at = random(bytes.length);
    return pick([
      () => bytes.fill(random(256), at, at + 1),
      () => bytes.fill(pick([0, 255]), at, Math.min(at + 1 + random(8), bytes.length)),
      () => bytes.subarray(0, at + 1),
      () => Buffer.concat([bytes.subarray(0, at + 1), bytes.subarray(random(bytes.length))]),
    ])();
  };
  // Most changes to a header only break its checksum, so these seal it again.
  const mutateRecord = (bytes) => {
    const block = bytes.subarray(512 * random(bytes.length / 512)).subarray(0, 512);
    const isHeader = block.includes('ustar');
    const [at, width] = pick(FIELDS);
    pick([
      () => field(pick(NUMBERS), width).copy(block, at, 0, width),
      () => base256(pick([...NUMBERS, -1, 2 ** 53]), width).copy(block, at),
      () => block.write(pick([...'01234567xgXLKSDMVNA\0']), 156),
      () => block.write(pick(WORDS), isHeader ? pick([0, 157, 345]) + random(3) : random(80), 'latin1'),
      () => block.write(String(random(10)), random(80)),
      () => block.writeUInt8(random(256), random(512)),
    ])();
    if (isHeader) seal(block);
  };

  // Only its name tells a brotli stream.
  if (random(50) === 0)
    return { name: 'a.tar.br', options, bytes: mutateBytes(Buffer.from(BROTLI)), tarSize: SEED.length };
  if (random(8) === 0) {
    const bytes = mutateBytes(Buffer.concat(random(3) ? [pick(COMPRESSED)] : [pick(COMPRESSED), pick(COMPRESSED)]));
    return { sizes, options, bytes, tarSize: 2 * SEED.length };
  }
  const records = Array.from({ length: 1 + random(6) }, () => Buffer.from(random(20) ? pick(RECORDS) : END));
  for (let count = 1 + random(3); count > 0; count--) mutateRecord(pick(records));
  return caseOf(random(4) === 0 ? mutateBytes(tar(records)) : tar(records), sizes);
}
