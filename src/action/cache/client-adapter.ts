// In the bundle, this takes the place of the module in @actions/cache that runs the system's tar. That one restores
// with `tar -P`, so whoever can write a cache entry could write anywhere on the runner. Our entries are one file
// that is compressed already, so the file itself is the entry and nothing is unpacked.
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { ENTRY_FILE } from './entry.ts';

export async function createTar(folder: string, _paths: string[], compression: string): Promise<void> {
  await rename(ENTRY_FILE, join(folder, compression === 'gzip' ? 'cache.tgz' : 'cache.tzst'));
}

export async function extractTar(download: string): Promise<void> {
  await rename(download, ENTRY_FILE);
}

/** The client calls this when debugging is on. An entry has no list of files to show. */
export async function listTar(): Promise<void> {}
