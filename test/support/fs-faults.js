// Loaded with --import in front of a bundle, to make things happen at an exact point of its work.
// FAULT is JSON: at the `nth` call of `fs[call]`, and `times` in all, send a `signal` or throw an error with `code`.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { constants } from 'node:os';

const { call, nth = 1, times = 1, signal, code, platform } = JSON.parse(process.env.FAULT);
const original = fs[call];
let calls = 0;

fs[call] = (...args) => {
  if (++calls >= nth && calls < nth + times) {
    if (code) throw Object.assign(new Error(code), { code, errno: -constants.errno[code] });
    // Linux cannot send Windows' SIGBREAK, which ends a process that does not listen.
    if (signal in constants.signals) process.kill(process.pid, signal);
    else if (!process.emit(signal, signal)) process.exit(99);
  }
  // Slow enough that the run looks for signals before it has finished.
  if (signal && calls >= nth) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
  return original(...args);
};
syncBuiltinESMExports();
if (platform) Object.defineProperty(process, 'platform', { value: platform });
