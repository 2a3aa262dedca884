// Archives with one field that is very large, or with records that repeat. They find work that outgrows its input.
import {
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
  symlink,
  tar,
} from '../support/raw-tar.js';

// What patterns and loops trip on: separators, digits, dots, roots, bytes that are not UTF-8, and combining marks.
const UNITS = [' ', '0', '\0', '\n', '=', ',', '0,', '/', './', '../', 'a/', 'a/../', 'c:/', '\\', '.', '~1', 'a'];
const HIGH_UNITS = ['\xe9', '\xe9/', '\xc3\xa9', '\xcc\x81\xcc\xa3', '\x1b'];
const KEYS = ['path', 'linkpath', 'size', 'mtime', 'uid', 'uname', 'comment', 'GNU.sparse.map', 'GNU.sparse.name'];
const LENGTHS = [250, 4000, 8000, 100_000, 1_000_000, 4_000_000];
const COUNTS = [10, 250, 1000, 4000];

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).flat();
const keys = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`key${n}`, n]));
const sparse = (records, data) => [pax({ 'GNU.sparse.size': 2 ** 24, ...records }), file('s', data)];
const regions = (count) => times(count, (n) => [2 * n, 1]);
const fullSlots = (start, count) => Buffer.concat(times(count, (n) => [field(2 * (start + n), 12), field(1, 12)]));

/** Copies of these links double at each level, until there are too many or their paths are too much to index. */
const doublingLinks = (levels, nameLength) => [
  file('d0/f'),
  ...times(levels, (n) => ['a', 'b'].map((link) => symlink(`d${n + 1}/${link.repeat(nameLength)}`, `../d${n}`))),
];

/** Each gives records, from a long `text`, a shorter `name`, a pax `key`, a pax `flag` and a `count`. */
const SHAPES = [
  ({ text, flag }) => [record({ name: 'p', flag }, Buffer.concat([Buffer.from('9 '), text])), file('a')],
  ({ text, flag }) => [pax([[text.toString('latin1', 0, 2 ** 20), 'v']], flag), file('a')],
  ({ text, key, flag, count }) => [pax({ [key]: text }, flag), ...times(count, (n) => file(`f${n}`))],
  ({ text, key, count }) => [pax({ [key]: text }, 'g'), ...times(count, (n) => [pax({ n }, 'g'), file(`f${n}`)])],
  ({ text, key, count }) => [pax({ [key]: text }, 'g'), ...times(count, (n) => [pax({ n }), symlink(`l${n}`, 'a')])],
  ({ flag, count }) => [pax(keys(250), 'g'), ...times(count, (n) => [pax({ n }, flag), file(`f${n}`)])],
  ({ flag, count }) => [pax(keys(count * 20), flag), file('a')],
  ({ flag, count }) => [...times(count, (n) => pax({ n }, flag)), file('a')],
  ({ name, count }) => times(count / 10, (n) => [longName(`${name}${n}`), file('x')]),
  ({ name, count }) => times(count / 10, (n) => [longName(name, 'K'), symlink(`l${n}`, 'x')]),
  ({ count }) => times(count / 10, (n) => file(`${n}/${'d/'.repeat(250)}f`)),
  ({ count }) => times(count, () => [directory('d'), file('d/same', 'x'), hardLink('h', 'd/same')]),
  ({ count }) => [...times(count, (n) => symlink(`l${n}`, `l${n + 1}`)), file(`l${count}`)],
  ({ count }) => [file('a'), ...times(count, (n) => hardLink(`h${n + 1}`, n ? `h${n}` : 'a'))],
  ({ flag }) => (flag === 'x' ? doublingLinks(40, 1) : doublingLinks(17, 200)),
  ({ count }) => times(count, (n) => [file(`f${n}`), END]),
  ({ text }) => [file('a'), padded(Buffer.alloc(text.length)), file('b')],
  ({ count }) => sparse({ 'GNU.sparse.map': regions(count * 5).join() }, Buffer.alloc(count * 5)),
  ({ count }) => {
    const map = padded(`${count * 5}\n${regions(count * 5).join('\n')}\n`);
    return sparse({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0 }, Buffer.concat([map, Buffer.alloc(count * 5)]));
  },
  ({ text }) => sparse({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0 }, text),
  ({ count }) => [
    header({ name: 's', flag: 'S', format: 'gnu', size: count * 21, at: { 482: [1], 483: field(2 ** 24, 12) } }),
    ...times(count, (n) => padded(Buffer.concat([fullSlots(n * 21, 21), Buffer.of(n + 1 < count ? 1 : 0)]))),
    padded(Buffer.alloc(count * 21)),
  ],
];

/** `pick` chooses from a list. */
export function largeArchive(pick) {
  const unit = Buffer.from(pick(pick([UNITS, UNITS, HIGH_UNITS])), 'latin1');
  const text = Buffer.alloc(pick(LENGTHS), unit);
  const name = text.toString('utf8', 0, 4000);
  return tar(pick(SHAPES)({ text, name, key: pick(KEYS), flag: pick(['x', 'g']), count: pick(COUNTS) }));
}
