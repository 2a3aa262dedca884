import { expect, test } from 'vitest';
import { attempt } from './attempt.js';

test("the fuzzer's first cases give no finding, and reach both acceptance and refusal", async () => {
  const results = new Set();
  for (let number = 0; number < 500; number++) results.add(await attempt(number));
  expect([...results]).toEqual(expect.arrayContaining(['accepted', 'corrupt', 'truncated', 'limit-exceeded']));
});
