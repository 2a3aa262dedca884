import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { archiveSources } from '../../src/action/exclusions.ts';
import { scratch } from '../support/sandbox.js';
import { plant } from '../support/trees.js';

const FILES = {
  'd/a.tgz': '',
  'd/._a.tgz': '',
  'd/b (1).tgz': '',
  'd/b 1.tgz': '',
  'd/dir.tgz/c.tgz': '',
  'd/up': '-> ..',
  'd/gone.tgz': '-> nowhere',
  'e/link.tgz': '-> ../d/a.tgz',
};

test.each([
  [['d/*.tgz'], ['d/a.tgz', 'd/b (1).tgz', 'd/b 1.tgz']],
  [['d/.*.tgz'], ['d/._a.tgz']],
  [['**/[cl]*.tgz'], ['d/dir.tgz/c.tgz', 'e/link.tgz']],
  [['d/*/e/*.tgz'], ['d/up/e/link.tgz']],
  [['{e/link,d/dir.tgz/c}.tgz'], ['d/dir.tgz/c.tgz', 'e/link.tgz']],
  [['d/b*', '!d/* (1).tgz'], ['d/b 1.tgz']],
  [
    ['d/*.tgz', '!d/b*', 'd/* (1).tgz'],
    ['d/a.tgz', 'd/b (1).tgz'],
  ],
  [['!d/b*', 'd/*.tgz'], ['d/a.tgz']],
  [['!d', 'd/a.tgz'], ['d/a.tgz']],
])('the archives %j are %j', async (lines, expected) => {
  const root = scratch();
  plant(root, FILES);
  const sources = await archiveSources(lines.map((line) => line.replace(/^!?/, (not) => not + join(root, '/'))));
  expect([...new Set(sources.map(({ label }) => relative(root, label)))]).toEqual(expected);
});
