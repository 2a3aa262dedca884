import { expect, test } from 'vitest';
import { directory, file, tar } from '../support/raw-tar.js';
import { unpack } from '../support/sandbox.js';

test('one warning counts the files that strip-components drops, and names a few', async () => {
  const tops = Array.from({ length: 100 }, (_, number) => file(`top${number}`));
  const { warnings } = await unpack(tar(tops, file('d/kept')), { stripComponents: 1 });
  expect(warnings).toMatchObject([{ code: 'stripped-file', path: 'top0' }]);
  expect(warnings[0].message).toMatch(/100 files.*"top0", "top1", "top2" and 97 more/);
});

test.each([
  ['a directory', directory('d'), {}],
  ['an excluded file', file('top'), { exclude: 'top' }],
  ['a file that a rule drops', file('d/gone'), { rename: 's/^gone$//' }],
])('%s goes without a warning', async (_, entry, options) => {
  const { tree, warned } = await unpack(tar(entry, file('d/kept')), { stripComponents: 1, ...options });
  expect([tree, warned]).toEqual([{ kept: '' }, []]);
});
