import { expect, test } from 'vitest';
import { Column, PathNumbers } from '../../src/check/name-table.ts';
import { seeded } from '../support/random.js';

test('path numbers agree with a Map over random paths', () => {
  const random = seeded(1);
  const names = ['', 'a', 'b', 'ab', '.', 'é', '\ud800', '\ufffd', '日本', 'a'.repeat(300)];
  const name = () => (random(4) ? names[random(names.length)] : `n${random(3000)}`);
  const numbers = new PathNumbers();
  const model = new Map();
  for (let i = 0; i < 20_000; i++) {
    const parts = Array.from({ length: 1 + random(4) }, name);
    const path = parts.join('/');
    if (random(2)) {
      for (const prefix of parts.map((_, depth) => parts.slice(0, depth + 1).join('/'))) {
        if (!model.has(prefix)) model.set(prefix, model.size + 1);
      }
      numbers.add(path);
    }
    expect(numbers.find(path), path).toBe(model.get(path) ?? 0);
  }
  expect(Array.from(model.values(), (number) => numbers.pathOf(number))).toEqual([...model.keys()]);
});

test('a column keeps its values as it grows, and is 0 elsewhere', () => {
  const column = new Column(Float64Array);
  column.set(3, 0.5);
  column.set(100_000, 2 ** 50);
  expect([3, 4, 100_000, 10_000_000].map((index) => column.get(index))).toEqual([0.5, 0, 2 ** 50, 0]);
});
