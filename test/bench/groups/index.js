import { ok } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { createCipheriv } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, renameSync, statSync, writeSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { crc32, gunzipSync } from 'node:zlib';
import { END, file } from '../../support/raw-tar.js';
import { ours } from '../contenders.js';
import { cached, largeFiles, MiB } from '../inputs.js';
import { startLink } from '../link-server.js';
import { race } from '../measure.js';
import { number, share } from '../rows.js';

const FILE_BYTES = 100_000;
const WRITING = 'write-index';

export default async function* ({ rounds, long, scaled }) {
  const count = scaled(4000);
  const inputs = { text: largeFiles(count, FILE_BYTES), 'incompressible data': noiseFiles(count) };
  for (const [kind, input] of Object.entries(inputs)) {
    const work = `Index of ${number(count)} files of 100 KB, ${kind}`;
    const dryRun = { command: () => ours(input.path, '--dry-run'), verify() {} };
    const times = await race({ [WRITING]: writing(input), 'a dry run': dryRun }, rounds);
    yield share(`${work}: writing it`, times, 'a dry run', 1.25, { us: WRITING });
    yield percentage(`${work}: its size`, statSync(indexOf(input)).size, input);
  }
  if (!long) return;

  const mebibytes = scaled(2048);
  const files = Math.ceil((mebibytes * MiB) / FILE_BYTES);
  const input = noiseFiles(files);
  await race({ ours: writing(input) }, 1);
  const wanted = Math.floor(files * 0.6);
  using link = await startCountingLink();
  const flags = ['--index', link.url(indexOf(input)), '--include', nameOf(wanted)];
  const oneFile = {
    prepare: link.reset,
    command: (out) => ours(link.url(input.path), ...flags, '-C', out),
    verify: (out) => ok(readFileSync(join(out, nameOf(wanted))).equals(contentOf(wanted)), 'the file is wrong'),
  };
  await race({ ours: oneFile }, 1);
  yield percentage(`Read by URL for one file out of ${number(mebibytes)} MiB, index included`, link.sent(), input);
}

const indexOf = ({ path }) => `${path}.index`;
const nameOf = (index) => `noise-${index}.bin`;

function contentOf(index) {
  const key = Buffer.alloc(16);
  key.writeUInt32BE(index);
  return createCipheriv('aes-128-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(FILE_BYTES));
}

function writing(input) {
  return {
    command: () => ours(input.path, '--dry-run', '--write-index', indexOf(input)),
    verify() {
      const { end } = JSON.parse(
        gunzipSync(readFileSync(indexOf(input)))
          .toString()
          .trimEnd()
          .split('\n')
          .at(-1),
      );
      ok(end.entries === input.expected.entries, 'the index lacks entries');
    },
  };
}

function percentage(work, bytes, { path }) {
  const value = (100 * bytes) / statSync(path).size;
  const result = `${value.toFixed(2)}% of the archive (${number(bytes)} bytes)`;
  return { work, result, goal: 'under 1%', met: value < 1 };
}

/** One gzip member, so that every entry point is a deflate block. */
function noiseFiles(count) {
  return cached(`noise-files-${count}.tar.gz`, (path, tally) => {
    const plain = `${path}.tar`;
    const fd = openSync(plain, 'w');
    for (let index = 0; index < count; index++) {
      const content = contentOf(index);
      tally.add(nameOf(index), FILE_BYTES, crc32(content));
      writeSync(fd, file(nameOf(index), content));
    }
    writeSync(fd, END);
    closeSync(fd);
    execFileSync('gzip', ['-1fn', plain]);
    renameSync(`${plain}.gz`, path);
  });
}

/** The link, behind a server that counts every byte that it sends, headers included. */
async function startCountingLink() {
  const link = await startLink();
  const sockets = [];
  const server = createServer(link.answer).on('connection', (socket) => sockets.push(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: (path) => link.url(path).replace(link.endpoint, `http://127.0.0.1:${server.address().port}`),
    reset: () => void sockets.splice(0),
    sent: () => sockets.reduce((sum, socket) => sum + socket.bytesWritten, 0),
    [Symbol.dispose]() {
      server.close().closeAllConnections();
      link[Symbol.dispose]();
    },
  };
}
