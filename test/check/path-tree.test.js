import { expect, test } from 'vitest';
import { LimitCounter, NO_LIMITS } from '../../src/check/limits.ts';
import { PathNumbers } from '../../src/check/name-table.ts';
import { PathTree } from '../../src/check/path-tree.ts';
import { Moves } from '../../src/targets/disk/plan.ts';
import { CLI, NODE, start } from '../support/command.js';
import { END, file } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

const fileAt = (path, facts) => ({
  ...{ kind: 'file', path, written: true, size: 2 ** 40 + 1, mode: 0o4755, milliseconds: -1.5e12, sha256: null },
  ...facts,
});

function treeOf(...nodes) {
  const tree = new PathTree(new LimitCounter(NO_LIMITS));
  for (const node of nodes) {
    tree.addParents(node.path);
    tree.add(node);
  }
  return tree;
}

test('files come back as they were added, in the order in which their paths first came', () => {
  const [early, late] = [fileAt('d/日本', { sha256: 'ab'.repeat(32) }), fileAt('d/b', { written: false })];
  const tree = treeOf(fileAt('d/b'), early, late);
  expect([...tree.childrenOf(tree.get('d'))]).toEqual([late, early]);
});

test('a replaced file keeps its id, and no longer counts as a file of the tree', () => {
  const tree = treeOf(fileAt('d/f'));
  const id = tree.idAt('d/f');
  expect(tree.hasFiles).toBe(true);
  tree.add({ kind: 'symlink', path: 'd/f', target: 'x', written: false });
  expect([tree.withId(id), tree.idAt('d/f') === id, tree.hasFiles]).toEqual([fileAt('d/f'), false, false]);
});

test("each move's backup has the number of its path in the journal, though names like an 8.3 alias move first", () => {
  const moves = new Moves(new PathNumbers());
  for (const [path, replaces] of [['a', 'A'], ['new'], ['d/b', 'd/b'], ['c~1', 'c~1']]) moves.add(path, replaces);
  expect([...moves.replaced(2)]).toEqual([['A', 'd/b'], ['c~1']]);
  expect([0, 1, 2, 3].map((index) => moves.at(index))).toMatchObject([
    { path: 'c~1', replaces: { path: 'c~1', backup: 2 } },
    { path: 'a', replaces: { path: 'A', backup: 0 } },
    { path: 'new', replaces: undefined },
    { path: 'd/b', replaces: { path: 'd/b', backup: 1 } },
  ]);
});

test('100,000 files fit a heap of 20 MiB, since nothing on it is kept for each', async () => {
  const box = sandbox();
  const records = Array.from({ length: 100_000 }, (_, i) => file(`top/a-file-with-a-name-of-some-length-${i}`));
  const args = [box.save('a.tar', Buffer.concat([...records, END])), '-C', box.out, '--strip-components=1'];
  const { status, stdout } = await start(NODE, ['--max-old-space-size=20', CLI, ...args, '--dry-run']);
  expect([status, stdout]).toEqual([0, expect.stringContaining('100,000 files')]);
});
