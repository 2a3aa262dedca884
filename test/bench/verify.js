import { deepStrictEqual } from 'node:assert';
import { closeSync, openSync, readdirSync, readlinkSync, readSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';

/** A count and a checksum of names and contents, in any order. */
export class Tally {
  entries = 0;
  bytes = 0;
  checksum = 0;

  add(path, size, contentCrc) {
    this.entries++;
    this.bytes += size;
    this.checksum = (this.checksum + crc32(path, contentCrc)) % 2 ** 32;
  }
}

const buffer = Buffer.alloc(2 ** 20);

export function verifyTree(root, expected) {
  deepStrictEqual({ ...tallyTree(root) }, expected, `${root} is not the archive's tree`);
}

/** Counts what lies under `prefix`, by its path from `root`. */
export function tallyTree(root, prefix = '', tally = new Tally()) {
  for (const entry of readdirSync(join(root, prefix), { withFileTypes: true })) {
    const path = prefix + entry.name;
    if (entry.isDirectory()) tallyTree(root, `${path}/`, tally);
    else if (entry.isSymbolicLink()) tally.add(path, 0, crc32(readlinkSync(join(root, path))));
    else tally.add(path, ...measureFile(join(root, path)));
  }
  return tally;
}

function measureFile(path) {
  const fd = openSync(path, 'r');
  let [size, crc] = [0, 0];
  for (let length = readSync(fd, buffer); length > 0; length = readSync(fd, buffer)) {
    size += length;
    crc = crc32(buffer.subarray(0, length), crc);
  }
  closeSync(fd);
  return [size, crc];
}
