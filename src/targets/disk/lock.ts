import { readdirSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ifPossible } from '../../report/errors.ts';
import { quote } from '../../report/text.ts';
import { pace } from '../../stream/pace.ts';
import type { TargetOptions } from '../target.ts';
import type { StagingLocation } from './journal.ts';
import { describeOwner, isAlive, isStagingName } from './owner.ts';

const ENDING = '.lock';
// Runs that merely commit at the same moment are not worth a message.
const QUIET_WAIT_SECONDS = 0.25;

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
  staging: StagingLocation,
  { signal, onWait }: TargetOptions,
  work: () => Promise<void>,
): Promise<void> {
  const { destination, name } = staging;
  const lock = join(destination, name + ENDING);
  const isRival = (owner: string | undefined) => owner !== undefined && owner !== name && isAlive(destination, owner);
  const quietUntil = process.uptime() + QUIET_WAIT_SECONDS;
  let announced = false;
  for (;;) {
    await pace(signal);
    let rival: string | undefined;
    try {
      writeFileSync(lock, '', { flag: 'wx' });
      rival = readdirSync(destination).map(lockOwner).find(isRival);
      if (!rival) return await work();
    } finally {
      // Must not fail a run whose commit is done. A lock file that stays is ignored, and the next run removes it.
      ifPossible(() => unlinkSync(lock));
    }
    if (!announced && process.uptime() >= quietUntil) {
      announced = true;
      onWait?.(`waiting for another run to finish writing to ${quote(destination)}: ${describeOwner(rival)}`);
    }
    await new Promise((resolve) => setTimeout(resolve, 5 + Math.random() * 50));
  }
}
