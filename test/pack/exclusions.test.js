import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packable } from './support.js';

const FILES = { 'w (1)/dist/.env': '', 'w (1)/dist/a': '', 'other/.env': '', 'other/a': '', link: '-> w (1)' };

test.each([
  ['../other', '../other/.env'],
  ['../other', '../*/.e*'],
  ['../other', 'TREE/other/.env'],
  ['../oth*', '../other/.env'],
  ['dist', 'TREE/w (1)/dist/.e*'],
  ['dist', 'TREE/**/.env'],
  ['dist', 'TREE/link/dist/.env'],
  ['dist', '/dist/.env'],
  ['dist', 'dist/../dist//.env'],
  ['TREE/w (1)/dist', 'dist/.env'],
])('of %s, the exclusion %s leaves out the secret', async (...texts) => {
  const { tree, names } = packable(FILES);
  const [source, exclude] = texts.map((text) => text.replace('TREE', tree));
  const packed = await names(source, { exclude, workingDirectory: join(tree, 'w (1)') });
  expect(packed).toEqual([expect.stringMatching(/\/$/), expect.stringMatching(/\/a$/)]);
});

test('an exclusion leaves alone a file of the same name in another place', async () => {
  const { tree, names } = packable({ 'other/a': '' });
  expect(await names('other', { exclude: ['../other/a', tree, `/${tree.split('/')[1]}`] })).toEqual([
    'other/',
    'other/a',
  ]);
});
