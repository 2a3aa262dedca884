import { expect, test } from 'vitest';
import { Semaphore } from '../../src/stream/semaphore.ts';

const settled = () => new Promise(setImmediate);

function watched(capacity) {
  const [semaphore, admitted] = [new Semaphore(capacity), []];
  return { semaphore, admitted, claim: (name, claim) => semaphore.acquire(claim).then(() => admitted.push(name)) };
}

test('admits the lowest rank first, equal ranks in order, and more when the capacity rises', async () => {
  const { semaphore, admitted, claim } = watched(1);
  for (const [name, rank] of Object.entries({ a: 5, b: 2, c: 1, d: 2 })) claim(name, { rank });
  semaphore.capacity = 3;
  await settled();
  expect(admitted).toEqual(['a', 'c', 'b']);
});

test('a share beyond the capacity waits until it is alone, and is not overtaken', async () => {
  const { semaphore, admitted, claim } = watched(4);
  for (const [name, share] of Object.entries({ a: 1, large: 9, b: 1 })) claim(name, { share });
  semaphore.release(1);
  await settled();
  expect(admitted).toEqual(['a', 'large']);
});

test('a claim that gives up lets those behind it in, unless they have the same signal', async () => {
  const { admitted, claim } = watched(2);
  const controller = new AbortController();
  const { signal } = controller;
  const claims = [claim('a'), claim('large', { share: 2, signal }), claim('b', { signal }), claim('c')];
  controller.abort();
  await Promise.allSettled(claims);
  expect(admitted).toEqual(['a', 'c']);
});
