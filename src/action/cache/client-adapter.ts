// The one place that reaches inside @actions/cache. In the bundle, scripts/action-plugin.js gives the client this file
// in place of two of its modules. test/action/cache.long.test.js fails if an upgrade undoes either.
//
// - internal/tar.js restores with the system's `tar -P`, so whoever can write a cache entry could write anywhere on
//   the runner. Our entries are one file that is compressed already, so the file itself is the entry.
// - internal/cacheUtils.js makes it part of an entry's identity whether the runner has zstd, which we never run.
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { ENTRY_FILE } from './entry.ts';

/** Entries are saved under the first. Release 1.0 saved under the second on runners without zstd. */
export const COMPRESSIONS = ['zstd-without-long', 'gzip'] as const;

let compression: (typeof COMPRESSIONS)[number] = COMPRESSIONS[0];

export function useCompression(name: typeof compression): void {
  compression = name;
}

export async function getCompressionMethod(): Promise<string> {
  return compression;
}

export async function createTar(folder: string): Promise<void> {
  await rename(ENTRY_FILE, join(folder, 'cache.tzst'));
}

export async function extractTar(download: string): Promise<void> {
  await rename(download, ENTRY_FILE);
}

/** The client calls this when debugging is on. An entry has no list of files to show. */
export async function listTar(): Promise<void> {}
