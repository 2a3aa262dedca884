import { mkdirSync, mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { messageOf } from '../report/errors.ts';
import type { Log } from './log.ts';

/** The step's downloads, under one private directory that exists only if it is needed. */
export class TempFiles {
  #root: string | undefined;

  /** A new, empty directory. */
  directory(): string {
    if (!this.#root) {
      const parent = resolve(process.env.RUNNER_TEMP || tmpdir());
      mkdirSync(parent, { recursive: true });
      this.#root = mkdtempSync(join(parent, 'safe-untar-'));
    }
    return mkdtempSync(join(this.#root, 'd'));
  }

  async remove(log: Log): Promise<void> {
    if (!this.#root) return;
    // The retries are for Windows, where a virus scanner may still hold a new file.
    await rm(this.#root, { recursive: true, force: true, maxRetries: 5 }).catch((error) =>
      log.warning(`cannot remove the downloads: ${messageOf(error)}`, 'cleanup-failed'),
    );
  }
}
