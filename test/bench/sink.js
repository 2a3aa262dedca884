import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const LATENCY_MS = 25;

/** Stands in for S3 on 127.0.0.1: it counts what is uploaded, keeps none of it, and answers after a delay. */
export async function startSink({ bytesPerSecond = Infinity } = {}) {
  let objects = new Set();
  let bytes = 0;
  let busyUntil = 0;

  async function swallow(request) {
    let length = 0;
    for await (const chunk of request) {
      length += chunk.length;
      busyUntil = Math.max(busyUntil, performance.now() - 10) + (chunk.length / bytesPerSecond) * 1000;
      const wait = busyUntil - performance.now();
      if (wait > 0) await sleep(wait);
    }
    return Number(request.headers['x-amz-decoded-content-length'] ?? length);
  }

  const server = createServer(async (request, response) => {
    const [path, query = ''] = request.url.split('?');
    const length = await swallow(request);
    let body = '';
    if (request.method === 'PUT') bytes += length;
    if (request.method === 'GET') body = '<ListResult><IsTruncated>false</IsTruncated></ListResult>';
    else if (/\buploads\b/.test(query))
      body = '<InitiateMultipartUploadResult><UploadId>1</UploadId></InitiateMultipartUploadResult>';
    else if (request.method === 'POST')
      body = '<CompleteMultipartUploadResult><ETag>"1"</ETag></CompleteMultipartUploadResult>';
    if (body.startsWith('<Complete') || (request.method === 'PUT' && !query.includes('partNumber'))) objects.add(path);
    await sleep(LATENCY_MS);
    response.setHeader('etag', '"1"').end(body);
  });
  await new Promise((resolve) => server.listen({ host: '127.0.0.1', port: 0, backlog: 1024 }, resolve));

  return {
    env: {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_REGION: 'us-east-1',
      AWS_DEFAULT_REGION: 'us-east-1',
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: '/dev/null',
      AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    },
    /** What has arrived since the last call. */
    take() {
      const arrived = { entries: objects.size, bytes };
      [objects, bytes] = [new Set(), 0];
      return arrived;
    },
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}
