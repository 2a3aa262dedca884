import { homedir } from 'node:os';

/** Expands a leading `~`, for paths that no shell has seen. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[\\/])/, () => homedir());
}
