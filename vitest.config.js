import { defineConfig } from 'vitest/config';

export default defineConfig({
  // The timeouts only catch a hang: no test measures speed.
  test: { reporters: ['dot'], include: ['test/**/*.test.js'], testTimeout: 120_000, hookTimeout: 120_000 },
});
