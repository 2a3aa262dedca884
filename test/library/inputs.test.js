import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { packable } from '../pack/support.js';

test('index takes a URL object', async () => {
  const { root, archive, run } = packable({ a: '', b: '' });
  const index = join(root, 'an index');
  await run('.', { writeIndex: index });
  const report = await extract({ source: archive, index: pathToFileURL(index), include: 'a', dryRun: true });
  expect(report.archives).toMatchObject([{ files: 1 }]);
});

test.each([[[new Blob([]), new Blob([])]], [['a.tgz', Buffer.alloc(1)]], [[new Blob([]).stream()]]])(
  'an array of archives holds only paths or URLs: %#',
  async (source) => {
    const error = { code: 'invalid-option', message: expect.stringContaining('only paths or URLs') };
    await expect(extract({ source, dryRun: true })).rejects.toMatchObject(error);
  },
);
