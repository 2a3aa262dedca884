import { expect, test } from 'vitest';
import { LimitWarnings } from '../../src/pack/limit-warnings.ts';
import { packArchive } from '../../src/pack/pack.ts';
import { parsePackSettings } from '../../src/pack/settings.ts';
import { packable } from './support.js';

const DEFAULTS = parsePackSettings({}, undefined);
const naming = (option) => ({ code: 'limit-exceeded', message: expect.stringContaining(option) });

test('each limit that unpacking would refuse gets one warning', async () => {
  const { tree, archive } = packable({ a: 'xx', b: 'xx', c: 'xx', d: 'xx' });
  const source = { paths: ['.'], workingDirectory: tree };
  const settings = { ...DEFAULTS, maxEntries: 1, maxSize: 5 };
  expect(await packArchive({ source, destination: archive, settings })).toMatchObject({
    files: 4,
    warnings: [naming('max-entries'), naming('max-size')],
  });
});

test('the ratio is judged as in unpacking', () => {
  const warnings = [];
  const limits = new LimitWarnings(DEFAULTS, (warning) => warnings.push(warning));
  limits.checkStream(2 ** 29, 1);
  limits.checkStream(2 ** 30, 2 ** 23);
  expect(warnings).toEqual([]);
  limits.checkStream(2 ** 31, 2 ** 23);
  expect(warnings).toEqual([naming('max-ratio')]);
});
