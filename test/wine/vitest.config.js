import { defineConfig } from 'vitest/config';

// One file at a time, since all share the drive D: of one Wine prefix.
export default defineConfig({
  test: { include: ['test/wine/*.wine.js'], fileParallelism: false, reporters: ['verbose'], testTimeout: 180_000 },
});
