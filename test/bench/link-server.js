import { hash } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const CHUNK_BYTES = 256 * 1024;
// Timers fire late, so a connection may make up for this much lost time, and no more.
const CATCH_UP_MS = 20;
const BUCKET = '/files';

/**
 * Serves this machine's files on 127.0.0.1 as a distant store would: each answer begins after a delay, and each
 * connection has a limited rate. It answers as S3 and Azure Blob do, and ignores queries and signatures.
 */
export async function startLink({ bytesPerSecond = 40e6, latencyMs = 30, ranges = true } = {}) {
  async function sendBody(response, fd, start, end) {
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    const closed = once(response, 'close');
    let due = performance.now();
    for (let at = start; at < end && !response.destroyed; at += CHUNK_BYTES) {
      const length = readSync(fd, buffer, 0, Math.min(CHUNK_BYTES, end - at), at);
      due = Math.max(due, performance.now() - CATCH_UP_MS) + (length / bytesPerSecond) * 1000;
      const wait = due - performance.now();
      if (wait >= 1) await sleep(wait);
      await Promise.race([new Promise((resolve) => response.write(buffer.subarray(0, length), resolve)), closed]);
    }
  }

  async function answer(request, response) {
    await sleep(latencyMs);
    const fd = openSync(decodeURIComponent(request.url.split('?')[0].slice(BUCKET.length)), 'r');
    try {
      const { size, mtime } = fstatSync(fd);
      const asked = request.headers['x-ms-range'] ?? request.headers.range;
      const [, first, last] = (ranges && /^bytes=(\d+)-(\d*)$/.exec(asked)) || [];
      const [start, end] = [Number(first ?? 0), last ? Math.min(Number(last) + 1, size) : size];
      if (first && start >= size) return void response.writeHead(416);
      response.writeHead(first ? 206 : 200, {
        etag: `"${hash('md5', `${size} ${mtime.getTime()}`)}"`,
        'last-modified': mtime.toUTCString(),
        'content-type': 'application/octet-stream',
        'content-length': end - start,
        ...(ranges && { 'accept-ranges': 'bytes' }),
        ...(first && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
      });
      response.flushHeaders();
      if (request.method === 'GET') await sendBody(response, fd, start, end);
    } finally {
      closeSync(fd);
    }
  }

  const server = createServer((request, response) =>
    answer(request, response).then(
      () => response.end(),
      () => (response.headersSent ? response.destroy() : response.writeHead(404).end()),
    ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;

  return {
    endpoint,
    /** `path` is absolute. */
    url: (path) => endpoint + BUCKET + path.split('/').map(encodeURIComponent).join('/'),
    /** The same file as an object, for a client whose S3 endpoint is `endpoint`. */
    s3Url: (path) => `s3:/${BUCKET}${path}`,
    /** For a server that shares its endpoint with this one. */
    owns: (request) => request.url.startsWith(`${BUCKET}/`),
    answer: (request, response) => server.emit('request', request, response),
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}
