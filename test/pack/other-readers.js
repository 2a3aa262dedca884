// Other programs that unpack a tar from their standard input into their working directory.
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { inflateRawSync } from 'node:zlib';
import { scratch } from '../support/sandbox.js';
import { has } from '../support/tools.js';

const NODE_TAR = `require(${JSON.stringify(createRequire(import.meta.url).resolve('tar'))}).extract({ input: process.stdin })`;
const PYTHON = "import sys, tarfile; tarfile.open(fileobj=sys.stdin.buffer, mode='r|*').extractall()";
const GZIP_HEADER_BYTES = 10;

/** Each gives its command for a compression. One that lacks zstd reads it through a pipe, whose status it cannot see. */
const READERS = {
  'GNU tar': (compression) => ['tar', ...({ gzip: ['-z'], zstd: ['--zstd'] }[compression] ?? []), '-xf', '-'],
  bsdtar: () => ['bsdtar', '-xf', '-'],
  busybox: (compression) => afterZstd(compression, ['busybox', 'tar', compression === 'gzip' ? '-xzf' : '-xf', '-']),
  'node-tar': () => [process.execPath, '-e', NODE_TAR],
  Python: (compression) => afterZstd(compression, ['python3', '-c', PYTHON]),
};

const afterZstd = (compression, command) =>
  compression === 'zstd' ? ['sh', '-c', 'zstd -dcq | "$@"', 'sh', ...command] : command;

export const readers = Object.keys(READERS).filter((name) => has(READERS[name]('none')[0]));

/** Returns the exit status, and the directory that was unpacked into. */
export function unpackWith(reader, compression, input) {
  const [program, ...args] = READERS[reader](compression);
  const cwd = scratch();
  const { status, error } = spawnSync(program, args, { cwd, input, stdio: ['pipe', 'ignore', 'ignore'] });
  if (error && error.code !== 'EPIPE') throw error;
  return { status, cwd };
}

/** All that cargo reads of a gzip file with no name in its header. Throws if that member is cut short. */
export function firstMember(gzipped) {
  return inflateRawSync(gzipped.subarray(GZIP_HEADER_BYTES));
}
