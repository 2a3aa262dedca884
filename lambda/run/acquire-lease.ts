// Decides from the status object whether this invocation works on an archive, waits, or has nothing to do.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { UntarError } from '../../src/report/errors.ts';
import { blankReport } from '../../src/report/report.ts';
import { abandon } from '../../src/targets/s3/target.ts';
import { type Result, skipped } from '../events/request.ts';
import { isLeased, Lease } from '../state/lease.ts';
import { asStatus, type Run, readStatus, type Status } from '../state/status.ts';
import type { Task } from './attempt.ts';
import { fateOf } from './locate.ts';

export interface Turn {
  lease: Lease;
  run: Run;
}

type Verdict = 'start' | 'resume' | 'wait' | 'repeated' | 'continued';

const MAX_POLL_MS = 2000;

export async function takeTurn(task: Task): Promise<Turn | Result> {
  const { job, archive, source, destination, invocation } = task;
  for (let poll = 100; !invocation.windDown.aborted; poll = Math.min(poll * 2, MAX_POLL_MS)) {
    const stored = await readStatus(task.status, invocation.lastMoment);
    const verdict = stored ? judge(stored.status, task) : 'start';
    if (verdict === 'repeated') return skipped(source, 'repeated', destination);
    if (verdict === 'continued') return { report: blankReport(source, destination, 'continued') };
    if (verdict === 'wait') {
      await sleep(poll, undefined, { signal: invocation.windDown }).catch(() => {});
      continue;
    }

    // Asked after the status was read: a newer upload's run either shows here, or makes the write below fail.
    const fate = verdict === 'start' && !job.pinned && (await fateOf(archive, invocation.lastMoment));
    if (fate && job.origin === 'manual') throw passing(`it was ${fate} before its turn came`);
    if (fate) return skipped(source, fate, destination);

    const run = stored && verdict === 'resume' ? resumed(stored.status.run, task) : fresh(stored?.status, task);
    const running = { ...blankReport(source, destination, 'continued'), status: 'running' } as const;
    const lease = new Lease(task.status, asStatus(running, archive.upload, run), invocation);
    if (!(await lease.take(stored?.etag))) continue;
    const orphan = verdict === 'start' && stored?.status.run.checkpoint;
    // Uploads that cannot be aborted are no reason to refuse this run. The bucket's lifecycle rule takes them.
    if (orphan) await abandon(orphan).catch(() => {});
    return { lease, run };
  }
  throw passing("the function's time ran out while another invocation was at work on it");
}

function judge(status: Status, task: Task): Verdict {
  const { job } = task;
  const { id, invocation } = status.run;
  if (job.run?.id === id) {
    if (invocation > job.run.invocation) return 'repeated';
    if (invocation < job.run.invocation && status.status === 'continued') return 'resume';
    if (isLeased(status)) return 'wait';
    return status.complete ? 'repeated' : 'resume';
  }
  const same = job.origin !== 'manual' && isAbout(status, task);
  if (same && status.complete) return 'repeated';
  if (!isLeased(status)) return 'start';
  // Only a continuation that has begun is sure to be retried. Another holder may have this very message, and fail.
  return same && invocation > 1 ? 'continued' : 'wait';
}

function isAbout(status: Status, { source, destination, optionsDigest, archive: { upload } }: Task): boolean {
  const { etag, versionId, lastModified } = status.object;
  return isDeepStrictEqual(
    [status.source, status.destination, status.run.optionsDigest, etag, versionId, lastModified],
    [source, destination, optionsDigest, upload.etag, upload.versionId, upload.lastModified],
  );
}

function resumed(run: Run, { job }: Task): Run {
  return { ...run, invocation: job.run?.invocation ?? 1, writer: randomUUID(), leaseUntil: undefined };
}

/** It trusts no earlier progress, since anything may have happened to those files since. */
function fresh(before: Status | undefined, task: Task): Run {
  const { id = randomUUID(), invocation = 1 } = task.job.run ?? {};
  const { optionsDigest } = task;
  const outset = before && isAbout(before, task) ? before.run.outset : undefined;
  const startedAt = new Date().toISOString();
  return { id, invocation, startedAt, optionsDigest, writer: randomUUID(), checkpoint: outset, outset };
}

function passing(problem: string): UntarError {
  return new UntarError('aborted', problem, { transient: true });
}
