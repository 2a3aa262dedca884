import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { checked } from '../../../scripts/deploy-params.cjs';

const template = readFileSync(new URL('../../../serverless.yml', import.meta.url), 'utf8');
const defaults = parse(template, { logLevel: 'error' }).params.default;

/** Calls the check as the framework does. */
function check(params) {
  const values = { ...defaults, bucket: 'abc', destinationBucket: 'abc', ...params };
  const param = Object.entries(params).map((pair) => pair.join('='));
  return checked({ options: { param }, resolveVariable: (variable) => values[/^param:(\w+)/.exec(variable)[1]] });
}

test.for([
  [{ bucket: '' }, /bucket=NAME is required/],
  [{ uploadprefix: 'up/' }, /Did you mean uploadPrefix/],
  [{ destinationPrefix: '/' }, /overwrite uploads/],
  [{ statusPrefix: 'extracted/status' }, /overwrite status objects/],
  [{ trigger: 'queue', maxConcurrency: 1 }, /2 to 1000/],
  [{ shardConcurrency: 0 }, /shardConcurrency=0: expected a whole number from 1 to 10000/],
  [{ shardConcurrency: 10_001 }, /from 1 to 10000/],
])('refuses the parameters %j', async ([params, message]) => {
  await expect(check(params)).rejects.toThrow(message);
});

test.for([
  [{}, '50'],
  [{ maxConcurrency: 1 }, '1'],
  [{ maxConcurrency: 10 }, '9'],
  [{ maxConcurrency: 500 }, '50'],
  [{ maxConcurrency: 10, trigger: 'queue' }, '50'],
  [{ maxConcurrency: 10, shardConcurrency: 20 }, '20'],
])('with %j, %s shards run at once', async ([params, shardConcurrency]) => {
  expect(await check(params)).toMatchObject({ shardConcurrency });
});
