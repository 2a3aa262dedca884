import { join } from 'node:path';
import { command } from '../support/command.js';
import { scratch } from '../support/sandbox.js';
import { contents, plant } from '../support/trees.js';

/** A working directory that holds `files`. `run` starts the command there, and `out` gives the contents of `out/`. */
export function workspace(files = {}) {
  const cwd = scratch();
  plant(cwd, files);
  return { cwd, run: (args, options) => command(args, { cwd, ...options }), out: () => contents(join(cwd, 'out')) };
}
