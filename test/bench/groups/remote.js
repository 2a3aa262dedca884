import { ok } from 'node:assert';
import { once } from 'node:events';
import { closeSync, openSync, writeSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { crc32 } from 'node:zlib';
import { base256, END, header } from '../../support/raw-tar.js';
import { onDisk, ours, toSink } from '../contenders.js';
import { cached, incompressible, MiB } from '../inputs.js';
import { startLink } from '../link-server.js';
import { race } from '../measure.js';
import { memory, number, share } from '../rows.js';
import { startSink } from '../sink.js';

const CURL = '`curl \\| tar`';
const FROM_DISK = 'the same file from disk';
const ARIA2 = 'aria2 with 8 connections, then tar';
const SLOW_BYTES_PER_SECOND = 100 * MiB;

/** Loaded in front of the command, it holds up each write for as long as a slow disk would. */
const SLOW_DISK = `data:text/javascript,${encodeURIComponent(`
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  const never = new Int32Array(new SharedArrayBuffer(4));
  for (const name of ['writeSync', 'writevSync']) {
    const write = fs[name];
    fs[name] = (...args) => {
      const bytes = write(...args);
      Atomics.wait(never, 0, 0, (bytes / ${SLOW_BYTES_PER_SECOND}) * 1000);
      return bytes;
    };
  }
  syncBuiltinESMExports();
`)}`;

export default async function* ({ rounds, long, scaled }) {
  using link = await startLink();
  using plainLink = await startLink({ ranges: false });
  using sink = await startSink({ bytesPerSecond: SLOW_BYTES_PER_SECOND });
  using store = await startStore(link, sink);

  const megabytes = scaled(400);
  const input = incompressible(megabytes);
  const oursFrom = (address) => ({ ...onDisk(input, (out) => ours(address, '-C', out)), env: store.env });
  const shell = (script, url) => onDisk(input, (out) => ['bash', '-o', 'pipefail', '-c', script, url, out]);
  const curl = (url) => shell('curl -fsS "$0" | tar -xzf - -C "$1"', url);
  const aria2 = (url) =>
    shell(
      'aria2c -q -x8 -s8 -k1M --file-allocation=none -d "$1" -o a.tgz "$0" && cd "$1" && tar -xzf a.tgz && rm a.tgz',
      url,
    );

  const url = link.url(input.path);
  const plainUrl = plainLink.url(input.path);
  const fewerRounds = long ? rounds : Math.ceil(rounds / 3);
  const ourWays = { URL: oursFrom(url), '`s3://`': oursFrom(link.s3Url(input.path)) };
  const others = { [CURL]: curl(url), [ARIA2]: aria2(url), [FROM_DISK]: oursFrom(input.path) };
  const times = await race({ ...ourWays, ...others }, fewerRounds);
  for (const us of Object.keys(ourWays)) {
    yield share(`${megabytes} MB by ${us}, 40 MB/s a connection`, times, CURL, 0.25, { us });
    yield share(`${megabytes} MB by ${us}, 40 MB/s a connection`, times, ARIA2, 0.7, { us });
  }
  yield share(`${megabytes} MB by URL`, times, FROM_DISK, 1.5, { us: 'URL', clock: 'cpu' });
  const plainTimes = await race({ ours: oursFrom(plainUrl), [CURL]: curl(plainUrl) }, fewerRounds);
  yield share(`${megabytes} MB from a server without ranges`, plainTimes, CURL, 1.05);
  if (!long) return;

  const mebibytes = scaled(8192);
  const huge = plainTar(mebibytes);
  yield memory(`${number(mebibytes)} MiB by URL to a disk of 100 MiB/s`, toSlowDisk(huge, link.url(huge.path)), 300);
  const s3ToS3 = toSink(sink, huge, () => ours(link.s3Url(huge.path), '-C', 's3://bucket/'));
  yield memory(`${number(mebibytes)} MiB from S3 to S3 at 100 MiB/s`, { ...s3ToS3, env: store.env }, 500);
}

function toSlowDisk(input, url) {
  const { command, verify } = onDisk(input, (out) => ours(url, '-C', out).toSpliced(1, 0, '--import', SLOW_DISK));
  return {
    command,
    verify(out, { wall }) {
      verify(out);
      ok(wall >= input.expected.bytes / SLOW_BYTES_PER_SECOND, 'the writes were not slowed down');
    },
  };
}

/** One S3 endpoint, since a run has only one: the link's files are read from it, and all else goes to the sink. */
async function startStore(link, sink) {
  const server = createServer((request, response) => {
    if (link.owns(request)) return link.answer(request, response);
    const { method, headers, url } = request;
    const forward = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    const upstream = httpRequest(sink.env.AWS_ENDPOINT_URL + url, { method, headers }, forward);
    request.pipe(upstream.on('error', () => response.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    env: { ...sink.env, AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}` },
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}

/** One file, not compressed, so that all of it crosses the link. Each MiB is its number and a hole, to spare the disk. */
function plainTar(mebibytes) {
  return cached(`numbered-${mebibytes}.tar`, (path, tally) => {
    const size = mebibytes * MiB;
    const fd = openSync(path, 'w');
    const start = writeSync(fd, header({ name: 'numbered.bin', format: 'gnu', size: base256(size, 12) }));
    const block = Buffer.alloc(MiB);
    let crc = 0;
    for (let index = 0; index < mebibytes; index++) {
      block.writeUInt32BE(index + 1);
      writeSync(fd, block, 0, 4, start + index * MiB);
      crc = crc32(block, crc);
    }
    writeSync(fd, END, 0, END.length, start + size);
    closeSync(fd);
    tally.add('numbered.bin', size, crc);
  });
}
