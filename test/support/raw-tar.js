// Builds tar archives block by block, the ones that no tool would write included.

const MAGIC = { ustar: 'ustar\x0000', gnu: 'ustar  \0', v7: '' };

export const END = Buffer.alloc(1024);
export const MTIME = 1_700_000_000;

/** A number as an octal field; a string or a Buffer goes in as it is. */
export function field(value, width) {
  return Buffer.from(typeof value === 'number' ? `${value.toString(8).padStart(width - 1, '0')}\0` : value);
}

export function base256(value, width) {
  const bytes = Buffer.from(
    BigInt.asUintN(width * 8, BigInt(value))
      .toString(16)
      .padStart(width * 2, '0'),
    'hex',
  );
  bytes[0] |= 0x80;
  return bytes;
}

/** Writes a header's checksum. */
export function seal(block, { signed = false } = {}) {
  block.fill(' ', 148, 156);
  const sum = block.reduce((total, byte) => total + (signed && byte > 127 ? byte - 256 : byte), 0);
  block.write(`${sum.toString(8).padStart(6, '0')}\0`, 148);
  return block;
}

export function header({
  name,
  flag = '0',
  size = 0,
  mode = 0o644,
  mtime = MTIME,
  link = '',
  format = 'ustar',
  ...more
}) {
  const block = Buffer.alloc(512);
  const put = (value, at, width) => field(value, width).copy(block, at, 0, width);
  put(name, 0, 100);
  put(mode, 100, 8);
  put(more.uid ?? 0, 108, 8);
  put(more.gid ?? 0, 116, 8);
  put(size, 124, 12);
  put(mtime, 136, 12);
  put(flag, 156, 1);
  put(link, 157, 100);
  put(MAGIC[format], 257, 8);
  put(more.prefix ?? '', 345, 155);
  for (const [at, bytes] of Object.entries(more.at ?? {})) Buffer.from(bytes).copy(block, Number(at));
  return seal(block, more);
}

export function padded(data) {
  const bytes = Buffer.from(data);
  return Buffer.concat([bytes, Buffer.alloc(-bytes.length & 511)]);
}

/** A header and its data. A name or link target past 100 bytes gets a pax record. */
export function record(fields, data = '') {
  const long = Object.entries({ path: fields.name, linkpath: fields.link ?? '' }).filter(
    ([, value]) => Buffer.byteLength(value) > 100,
  );
  const before = long.length > 0 ? [pax(long)] : [];
  return Buffer.concat([...before, header({ size: Buffer.byteLength(data), ...fields }), padded(data)]);
}

export const file = (name, content = '', fields = {}) => record({ name, ...fields }, content);
export const directory = (name, fields = {}) => record({ name, flag: '5', mode: 0o755, ...fields });
export const symlink = (name, link, fields = {}) => record({ name, link, flag: '2', mode: 0o777, ...fields });
export const hardLink = (name, link, fields = {}) => record({ name, link, flag: '1', ...fields });
export const longName = (name, flag = 'L') => record({ name: '././@LongLink', flag, format: 'gnu' }, `${name}\0`);

/** A pax header from an object, or from pairs where keys repeat. */
export function pax(records, flag = 'x') {
  const lines = (Array.isArray(records) ? records : Object.entries(records)).map(([key, value]) => {
    const rest = Buffer.concat([
      Buffer.from(` ${key}=`),
      Buffer.isBuffer(value) ? value : Buffer.from(`${value}`),
      Buffer.from('\n'),
    ]);
    const digits = String(rest.length + String(rest.length).length).length;
    return Buffer.concat([Buffer.from(String(rest.length + digits)), rest]);
  });
  return record({ name: 'PaxHeader', flag }, Buffer.concat(lines));
}

export function tar(...records) {
  return Buffer.concat([...records.flat(), END]);
}

/** The same bytes in pieces of the given sizes, which repeat. */
export function* inPieces(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; at += sizes[turn++ % sizes.length]) {
    yield bytes.subarray(at, at + sizes[turn % sizes.length]);
  }
}
