// Loaded with --import in front of a bundle, for what Windows does and Wine does not.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { parse, resolve } from 'node:path';

/** Windows refuses to make a drive's root, even with `recursive`. */
function refuseRoot(path) {
  if (resolve(path) !== parse(resolve(path)).root) return;
  throw Object.assign(new Error(`EPERM: operation not permitted, mkdir '${path}'`), { code: 'EPERM', errno: -4048 });
}

const { mkdirSync, renameSync } = fs;
const { mkdir } = fs.promises;
fs.mkdirSync = (path, options) => refuseRoot(path) ?? mkdirSync(path, options);
fs.promises.mkdir = async (path, options) => refuseRoot(path) ?? mkdir(path, options);

// Without a console, Wine cannot deliver Ctrl-Break. As on Windows, it ends a process that does not listen.
let renames = 0;
fs.renameSync = (from, to) => {
  if (++renames === Number(process.env.BREAK_AT_RENAME) && !process.emit('SIGBREAK', 'SIGBREAK')) process.exit(99);
  renameSync(from, to);
};
syncBuiltinESMExports();

if (process.env.ANNOUNCE_WORKERS) process.on('worker', () => fs.writeSync(1, 'a worker started\n'));
