// node baseline.js ARCHIVE DIRECTORY
//
// What Node itself costs: hashes, decodes and writes out a trusted GNU tar of files and directories, on one JavaScript
// thread and with no check of any kind. It takes the compression from the name's ending.
import { createHash } from 'node:crypto';
import { closeSync, futimesSync, mkdirSync, openSync, readSync, writeSync } from 'node:fs';
import { extname } from 'node:path';
import { createGunzip, createZstdDecompress } from 'node:zlib';

const BLOCK = 512;
const CHUNK_BYTES = 2 ** 20;
const DECODERS = { '.gz': createGunzip, '.zst': createZstdDecompress };

/** A parser that is resumed with each chunk of the tar. */
function* writeEntries(directory) {
  const header = Buffer.alloc(BLOCK);
  const octal = (start) => Number.parseInt(header.latin1Slice(start, start + 11), 8);
  const untilNul = (bytes, limit) => bytes.utf8Slice(0, Math.min(bytes.indexOf(0), limit));
  let chunk = Buffer.alloc(0);
  let at = 0;
  let longName;

  /** Moves `length` bytes into a buffer, to a file descriptor, or nowhere. */
  function* take(length, to) {
    for (let done = 0; done < length; ) {
      if (at === chunk.length) [chunk, at] = [yield, 0];
      const count = Math.min(length - done, chunk.length - at);
      if (typeof to === 'number') writeSync(to, chunk, at, count);
      else if (to) chunk.copy(to, done, at, at + count);
      at += count;
      done += count;
    }
  }

  for (yield* take(BLOCK, header); header[0] !== 0; yield* take(BLOCK, header)) {
    const [type, size] = [String.fromCharCode(header[156]), octal(124)];
    const name = longName ? untilNul(longName, longName.length) : untilNul(header, 100);
    longName = type === 'L' ? Buffer.alloc(size) : undefined;
    if (longName) yield* take(size, longName);
    else if (type === '5') mkdirSync(`${directory}/${name}`, { recursive: true });
    else {
      const fd = openSync(`${directory}/${name}`, 'wx');
      yield* take(size, fd);
      const seconds = octal(136);
      futimesSync(fd, seconds, seconds);
      closeSync(fd);
    }
    yield* take((BLOCK - (size % BLOCK)) % BLOCK);
  }
}

const [archive, directory] = process.argv.slice(2);
const parser = writeEntries(directory);
parser.next();

// Once a block of this size has been freed, glibc keeps the smaller ones for reuse.
let spent = new ArrayBuffer(8 * CHUNK_BYTES);
function writeDecoded(chunk) {
  parser.next(chunk);
  // Freed by hand, a buffer's pages serve the next one, and need not be faulted in again.
  if (chunk.buffer !== spent) spent.transfer(0);
  spent = chunk.buffer;
}

// Writing waits for a turn of the event loop, by which time the decoder is working again on the thread pool.
const decoder = DECODERS[extname(archive)]?.({ chunkSize: CHUNK_BYTES });
decoder?.on('data', (chunk) => setImmediate(writeDecoded, chunk));

const hash = createHash('sha256');
const fd = openSync(archive);
const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
for (let length = readSync(fd, buffer); length > 0; length = readSync(fd, buffer)) {
  const stored = buffer.subarray(0, length);
  const decoding = decoder && new Promise((resolve) => decoder.write(stored, resolve));
  hash.update(stored);
  if (decoding) await decoding;
  else parser.next(stored);
}
decoder?.end();
