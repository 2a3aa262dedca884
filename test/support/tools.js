import { spawnSync } from 'node:child_process';

/** Whether these programs are installed. `.ci/run` installs them all and sets TEST_ALL_TOOLS, so it skips nothing. */
export function has(...tools) {
  const found = (tool) => spawnSync('sh', ['-c', 'command -v "$0"', tool]).status === 0;
  return Boolean(process.env.TEST_ALL_TOOLS) || tools.every(found);
}

/** Those of `tools` that are installed, for a table of tests. */
export function installed(...tools) {
  return tools.filter((tool) => has(tool));
}
