// What a request does, given the status that it finds. run/acquire-lease.ts carries it out.
import type { Status, Upload } from './status.ts';

export type StatusState =
  /** There is no status object. */
  | 'absent'
  /** A run's first invocation holds the lease, or keeps it for the second. */
  | 'leased'
  /** A later invocation does. Lambda is sure to retry that one, whereas the first may be holding this very message. */
  | 'continuing'
  /** The lease has lapsed, or the run failed and may succeed when it is tried again. */
  | 'interrupted'
  | 'extracted'
  /** An execution refused the archive. A second would scan it all again, to the same end. */
  | 'refused'
  /** Handed to an execution, which is running. It holds no lease, as hours may pass between its steps. */
  | 'executing'
  /** The invocation that handed it over died before it could start the execution, or is just about to start it. */
  | 'unstarted'
  /** The execution has ended without writing a final status, as when someone stops it. */
  | 'stopped';

type Trigger =
  /** An event for the status's upload and options. */
  | 'repeat'
  /** A manual call for them. */
  | 'manual'
  /** Another upload of the same key. */
  | 'upload'
  /** Other options, another archive, or a version that was asked for by hand. */
  | 'other'
  /** The continuation that the run waits for. */
  | 'next'
  /** A continuation of the run that has come before, or whose sender could not record that it was sent. */
  | 'retry'
  /** A continuation of the run, which has since passed to a later one or to an execution. */
  | 'late';

export type Action =
  /** Ends any run that is there, and takes the lease for a new one. The next state is `leased`. */
  | 'start'
  /** Takes the lease for the same run. The next state is `continuing`. */
  | 'resume'
  /** Starts the execution that the status names, and answers `continued`. The next state is `executing`. */
  | 'launch'
  /** Reads the status again in a moment. This and the rest leave the state as it is. */
  | 'wait'
  /** Answers `continued`. */
  | 'join'
  /** Answers `skipped`, as `repeated`. */
  | 'skip'
  /** Answers with the recorded failure. */
  | 'refuse';

// biome-ignore format: it is a table
export const TRANSITIONS: Record<StatusState, Record<Trigger, Action>> = {
  absent:      { repeat: 'start',  manual: 'start',  upload: 'start', other: 'start', next: 'start',  retry: 'start',  late: 'start'  },
  leased:      { repeat: 'wait',   manual: 'wait',   upload: 'wait',  other: 'wait',  next: 'resume', retry: 'wait',   late: 'skip'   },
  continuing:  { repeat: 'join',   manual: 'wait',   upload: 'wait',  other: 'wait',  next: 'resume', retry: 'wait',   late: 'skip'   },
  interrupted: { repeat: 'start',  manual: 'start',  upload: 'start', other: 'start', next: 'resume', retry: 'resume', late: 'skip'   },
  extracted:   { repeat: 'skip',   manual: 'start',  upload: 'start', other: 'start', next: 'skip',   retry: 'skip',   late: 'skip'   },
  refused:     { repeat: 'refuse', manual: 'start',  upload: 'start', other: 'start', next: 'skip',   retry: 'skip',   late: 'skip'   },
  executing:   { repeat: 'join',   manual: 'join',   upload: 'start', other: 'wait',  next: 'join',   retry: 'join',   late: 'join'   },
  unstarted:   { repeat: 'launch', manual: 'launch', upload: 'start', other: 'start', next: 'launch', retry: 'launch', late: 'launch' },
  stopped:     { repeat: 'start',  manual: 'start',  upload: 'start', other: 'start', next: 'start',  retry: 'start',  late: 'start'  },
};

/** What is compared of a request. */
interface Requested {
  source: string;
  destination: string;
  optionsDigest: string;
  archive: { upload: Upload };
  request: { origin: string; pinned?: boolean; continuation?: { run: string; invocation: number } };
}

/** The failures that do not follow from the upload and the options alone. */
const CODES_WORTH_RETRYING = ['source-failed', 'destination-failed', 'already-exists', 'aborted'];

/** A status that is `executing` may turn out `unstarted` or `stopped`, which only Step Functions knows. */
export function stateOf(status: Status | undefined, now: number): StatusState {
  if (!status) return 'absent';
  const { execution, invocation, leaseUntil } = status.run;
  if (status.complete) return 'extracted';
  if (execution && status.status === 'continued') return 'executing';
  if (execution && status.error && !CODES_WORTH_RETRYING.includes(status.error.code)) return 'refused';
  if (!leaseUntil || Date.parse(leaseUntil) <= now) return 'interrupted';
  return invocation > 1 ? 'continuing' : 'leased';
}

export function triggerOf(status: Status | undefined, requested: Requested): Trigger {
  if (!status) return 'other';
  const { origin, pinned, continuation } = requested.request;
  const { id, invocation, execution } = status.run;
  if (continuation?.run === id) {
    if (execution || invocation > continuation.invocation) return 'late';
    return invocation < continuation.invocation && status.status === 'continued' ? 'next' : 'retry';
  }
  if (isSameWork(status, requested)) return origin === 'manual' ? 'manual' : 'repeat';
  return status.source === requested.source && !isSameUpload(status, requested) && !pinned ? 'upload' : 'other';
}

/** Whether the status is of the same upload, destination and options. */
export function isSameWork(status: Status, requested: Requested): boolean {
  const isSamePlace = status.source === requested.source && status.destination === requested.destination;
  return isSamePlace && status.run.optionsDigest === requested.optionsDigest && isSameUpload(status, requested);
}

function isSameUpload({ object }: Status, { archive: { upload } }: Requested): boolean {
  return (['etag', 'versionId', 'lastModified'] as const).every((field) => object[field] === upload[field]);
}
