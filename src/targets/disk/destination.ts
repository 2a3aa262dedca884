// Staging has to make the destination, or at least touches its time. Both are undone if nothing is committed.
import { type BigIntStats, mkdirSync, realpathSync, rmdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { secondsIn, setTime } from './files.ts';

interface TouchedDirectory {
  users: number;
  /** Absent if the directory was not there. */
  before: BigIntStats | undefined;
  changed: boolean;
}

// Shared, because archives unpacked together share directories, and the last to leave one has to tidy it.
const touched = new Map<string, TouchedDirectory>();

/** Makes the destination if need be. Call the function returned when the run ends, with whether it committed. */
export function prepareDestination(destination: string): (changed: boolean) => void {
  const chain: [string, TouchedDirectory][] = [];
  for (let directory = destination; ; directory = dirname(directory)) {
    const state = touched.get(directory) ?? {
      users: 0,
      before: statSync(directory, { throwIfNoEntry: false, bigint: true }),
      changed: false,
    };
    chain.push([directory, state]);
    if (state.before || directory === dirname(directory)) break;
  }
  for (const [directory, state] of chain) {
    state.users++;
    touched.set(directory, state);
  }

  const release = (changed: boolean) => {
    for (const [directory, state] of chain) {
      state.changed ||= changed;
      if (--state.users > 0) continue;
      touched.delete(directory);
      if (!state.changed) restore(directory, state);
    }
  };
  try {
    // Windows refuses to make a drive's root, even with `recursive`.
    if (!chain[0]?.[1].before) mkdirSync(destination, { recursive: true });
  } catch (error) {
    release(false);
    throw error;
  }
  return release;
}

function restore(directory: string, { before }: TouchedDirectory): void {
  try {
    if (!before) rmdirSync(directory);
    else if (statSync(directory, { bigint: true }).mtimeNs !== before.mtimeNs)
      setTime(realpathSync(directory), secondsIn(before));
  } catch {
    // Another process uses it by now, or it is another user's.
  }
}
