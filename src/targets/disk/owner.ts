// A staging directory's name says whose it is: `.safe-untar-<machine>-<process id>-<start time>-<random>`.
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { STAGING_PREFIX } from '../../check/security.ts';
import { errnoOf, ifPossible } from '../../report/errors.ts';
import { lstatIfThere } from './files.ts';

export const HEARTBEAT_MS = 5000;
const HEARTBEAT_TIMEOUT_MS = 5 * 60 * 1000;

const NAME = /^\.safe-untar-([0-9a-f]{8})-([1-9]\d{0,8})-(\d+)-[0-9a-f]{8}$/;

let ownMachine: string | undefined;

/** Equal for processes that see the same process ids. Containers that share a volume do not. */
function machine(): string {
  const facts = () => [
    hostname(),
    ifPossible(() => readFileSync('/proc/sys/kernel/random/boot_id', 'latin1')),
    ifPossible(() => readlinkSync('/proc/self/ns/pid')),
  ];
  ownMachine ??= createHash('sha256').update(facts().join()).digest('hex').slice(0, 8);
  return ownMachine;
}

/** When a process started, which tells it from a later one with its id. Only Linux says. */
function startTime(pid: number): string | undefined {
  const stat = ifPossible(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields?.[0] === 'Z' ? 'ended' : fields?.[19];
}

export function newStagingName(): string {
  return `${STAGING_PREFIX}${machine()}-${process.pid}-${startTime(process.pid) ?? 0}-${randomBytes(4).toString('hex')}`;
}

export function isStagingName(name: string): boolean {
  return NAME.test(name);
}

/** Whether the run that made this staging directory is still going. */
export function isAlive(destination: string, name: string): boolean {
  const [, itsMachine, pid, started] = NAME.exec(name) ?? [];
  if (itsMachine === machine()) {
    if (!exists(Number(pid))) return false;
    const actual = startTime(Number(pid));
    if (actual !== undefined) return actual === started;
  }
  const heartbeat = lstatIfThere(join(destination, name))?.mtimeMs ?? 0;
  return Date.now() - heartbeat < HEARTBEAT_TIMEOUT_MS;
}

/** Whose staging directory this is, for someone who waits for it. */
export function describeOwner(name: string): string {
  const [, itsMachine, pid] = NAME.exec(name) ?? [];
  if (itsMachine === machine()) return `process ${pid}`;
  const minutes = HEARTBEAT_TIMEOUT_MS / 60_000;
  return `it is on another machine or in another container. If it was killed, its lock expires within ${minutes} minutes`;
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) !== 'ESRCH';
  }
}
