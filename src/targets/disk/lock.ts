import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pace } from '../../stream/pace.ts';
import { isAlive, isStagingName } from './owner.ts';

const ENDING = '.lock';

/** The staging directory whose lock file this is, if it is one. */
export function lockOwner(name: string): string | undefined {
  const owner = name.slice(0, -ENDING.length);
  return name.endsWith(ENDING) && isStagingName(owner) ? owner : undefined;
}

/**
 * Runs `work` while no other run changes the destination. Each run puts down its own lock file and then looks for
 * others, so a killed run's needs no breaking: it is simply not counted.
 */
export async function withLock(
  { destination, name }: { destination: string; name: string },
  signal: AbortSignal,
  work: () => Promise<void>,
): Promise<void> {
  const lock = join(destination, name + ENDING);
  const isRival = (owner: string | undefined) => owner !== undefined && owner !== name && isAlive(destination, owner);
  for (;;) {
    await pace(signal);
    try {
      writeFileSync(lock, '', { flag: 'wx' });
      if (!readdirSync(destination).map(lockOwner).some(isRival)) return await work();
    } finally {
      rmSync(lock, { force: true });
    }
    await new Promise((resolve) => setTimeout(resolve, 5 + Math.random() * 50));
  }
}
