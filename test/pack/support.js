import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pack, readEntries } from '../../src/index.ts';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';

/** An archive's entries, each with its content as `text`. */
export async function entriesIn(archive) {
  const entries = [];
  for await (const entry of readEntries(archive)) entries.push({ ...entry, text: await text(entry.body) });
  return entries;
}

export const namesIn = async (archive) => (await entriesIn(archive)).map(({ path }) => path);

/** A directory `tree` that holds `files`, and ways to pack from it into `archive`, which lies beside it. */
export function packable(files = {}) {
  const root = scratch();
  const [tree, archive] = [join(root, 'tree'), join(root, 'out.tgz')];
  plant(root, { tree: '/' });
  plant(tree, files);
  const run = (source, options) => pack({ source, workingDirectory: tree, destination: archive, ...options });
  const names = async (source, options) => namesIn((await run(source, options)).destination);
  return { root, tree, archive, run, names };
}
