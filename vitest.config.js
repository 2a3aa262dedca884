import { defineConfig } from 'vitest/config';
import { has } from './test/support/tools.js';

// These files make their inputs with the tools as they load.
const NEEDS = {
  'test/codecs/zstd.long.test.js': ['zstd', 'pzstd'],
  'test/codecs/xz.long.test.js': ['xz'],
  'test/codecs/xz-filters.test.js': ['xz'],
  'test/codecs/threads.long.test.js': ['xz', 'bzip2'],
  'test/codecs/bzip2.long.test.js': ['bzip2'],
  'test/fuzz/fuzz.long.test.js': ['zstd', 'xz', 'bzip2'],
};
const exclude = Object.keys(NEEDS).filter((file) => !has(...NEEDS[file]));
for (const file of exclude) console.warn(`Skipping ${file}, which needs ${NEEDS[file].join(', ')}`);

const LONG = 'test/**/*.long.test.js';

export default defineConfig({
  // The timeouts only catch a hang: no test measures speed.
  test: {
    maxWorkers: '100%',
    reporters: ['dot'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    projects: [
      { extends: true, test: { name: 'quick', include: ['test/**/*.test.js'], exclude: [...exclude, LONG] } },
      { extends: true, test: { name: 'long', include: [LONG], exclude } },
    ],
  },
});
