// Stands in for S3 in the benchmark, where a real server would take the processor. Each instance of the function gets
// an endpoint of its own, with its own bandwidth and its own writes a second. Of an extracted file only the length and
// the checksum are kept.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';

const CHUNK_BYTES = 64 * 1024;
const LATENCY_MS = 10;
const isExtracted = (key) => key.startsWith('extracted/');
const xml = (name, content) => ({ body: Buffer.from(`<${name}>${content}</${name}>`) });
const refusal = (status, code) => ({ status, ...xml('Error', `<Code>${code}</Code>`) });

/** Gives a function that waits until so much more has passed at this rate. Timers fire late, which is made up for. */
function meter(perSecond) {
  let due = 0;
  return async (amount) => {
    due = Math.max(due, performance.now() - 20) + (amount / perSecond) * 1000;
    if (due - performance.now() >= 1) await sleep(due - performance.now());
  };
}

export class MeteredStore {
  objects = new Map();
  /** How many bytes of archives have been sent. */
  bytesRead = 0;
  #uploads = new Map();
  #servers = [];

  put(key, content, metadata = {}) {
    const kept = isExtracted(key) ? { crc: crc32(content) } : { content };
    const object = { ...kept, size: content.length, etag: randomUUID(), modified: new Date(), metadata };
    this.objects.set(key, object);
    return object;
  }

  /** Resolves to a new endpoint. The bandwidth holds in each direction. */
  async listen({ bytesPerSecond = Infinity, writesPerSecond = Infinity }) {
    const [up, down, writes] = [meter(bytesPerSecond), meter(bytesPerSecond), meter(writesPerSecond)];
    const serve = async (request, response) => {
      const chunks = [];
      for await (const chunk of request) await up(chunks[chunks.push(chunk) - 1].length);
      if (request.method !== 'GET' && request.method !== 'HEAD') await writes(1);
      await sleep(LATENCY_MS);
      const { pathname, searchParams: query } = new URL(request.url, 'http://store');
      const key = decodeURIComponent(pathname).split('/').slice(2).join('/');
      const {
        status = 200,
        headers,
        body = Buffer.alloc(0),
      } = this.#answer(request, key, query, Buffer.concat(chunks));
      response.writeHead(status, { 'content-length': body.length, ...headers });
      for (let at = 0; at < body.length && request.method !== 'HEAD'; at += CHUNK_BYTES) {
        const chunk = body.subarray(at, at + CHUNK_BYTES);
        await down(chunk.length);
        if (response.destroyed) return;
        if (key.startsWith('incoming/')) this.bytesRead += chunk.length;
        response.write(chunk);
      }
      response.end();
    };
    const server = createServer((request, response) => serve(request, response).catch(() => response.destroy()));
    await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 1024 }), 'listening');
    this.#servers.push(server);
    return `http://127.0.0.1:${server.address().port}`;
  }

  [Symbol.dispose]() {
    for (const server of this.#servers) server.close().closeAllConnections();
  }

  #answer({ method, headers }, key, query, body) {
    const object = this.objects.get(key);
    if (!key) return this.#answerForBucket(query, body);
    if (method === 'GET' || method === 'HEAD') return object ? read(object, headers.range) : refusal(404, 'NoSuchKey');
    if (method === 'DELETE') {
      if (!this.#uploads.delete(query.get('uploadId')) && !query.has('uploadId')) this.objects.delete(key);
      return { status: 204 };
    }
    const metadata = Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-amz-meta-')));
    if (query.has('uploads')) {
      const id = randomUUID();
      this.#uploads.set(id, { metadata, parts: [] });
      return xml('InitiateMultipartUploadResult', `<UploadId>${id}</UploadId>`);
    }
    const upload = this.#uploads.get(query.get('uploadId'));
    if (query.has('uploadId') && !upload) return refusal(404, 'NoSuchUpload');
    if (query.has('partNumber')) {
      upload.parts[query.get('partNumber') - 1] = body;
      return { headers: { etag: '"part"' } };
    }
    const expected = headers['if-match'];
    if (expected ? expected !== object?.etag : object && headers['if-none-match'])
      return refusal(412, 'PreconditionFailed');
    if (!upload) return { headers: { etag: `"${this.put(key, body, metadata).etag}"` } };
    this.#uploads.delete(query.get('uploadId'));
    return xml(
      'CompleteMultipartUploadResult',
      `<ETag>${this.put(key, Buffer.concat(upload.parts), upload.metadata).etag}</ETag>`,
    );
  }

  #answerForBucket(query, body) {
    if (query.has('uploads')) return xml('ListMultipartUploadsResult', '');
    if (query.has('delete')) {
      for (const [, key] of String(body).matchAll(/<Key>(.*?)<\/Key>/g)) this.objects.delete(key);
      return xml('DeleteResult', '');
    }
    const listed = [...this.objects].filter(([key]) => key.startsWith(query.get('prefix')));
    const item = ([key, { modified }]) => `<Key>${key}</Key><LastModified>${modified.toISOString()}</LastModified>`;
    return xml('ListBucketResult', listed.map((each) => `<Contents>${item(each)}</Contents>`).join(''));
  }
}

function read({ content, size, etag, modified, metadata }, range) {
  const headers = { etag: `"${etag}"`, 'last-modified': modified.toUTCString(), ...metadata };
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(range) ?? [];
  if (!first) return { headers: { ...headers, 'content-length': size }, body: content };
  const end = last ? Math.min(Number(last) + 1, size) : size;
  headers['content-range'] = `bytes ${first}-${end - 1}/${size}`;
  return { status: 206, headers, body: content.subarray(Number(first), end) };
}
