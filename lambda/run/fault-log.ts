import { count } from '../../src/report/text.ts';
import type { RetryOptions } from '../../src/s3/request.ts';
import type { Invocation } from '../aws/invocation.ts';

/** The share of the working time from which one wait is a stall. In a long invocation the socket gives up first. */
const STALL_SHARE = 0.1;
const FIRST_WAIT_MS = 100;

/**
 * Notes the transient faults and stalls of one attempt, up to the wind-down. They are retried out of sight, so an
 * attempt that they held up would otherwise look like one whose archive is too large.
 */
export function faultLog({ workingMs, windDown }: Invocation) {
  let total = 0;
  let last = '';
  let hasStalled = false;
  const retryOptions: RetryOptions = {
    stallMs: workingMs * STALL_SHARE,
    onRetry(fault, kind) {
      if (windDown.aborted) return;
      total++;
      last = fault;
      hasStalled ||= kind === 'stall';
    },
  };
  const summary = () => (total > 0 ? `${count(total, 'transient fault')}, the last of them: ${last}` : undefined);
  /** Whether their waits may have used a quarter of the time. At worst they all met one request, whose waits double. */
  const mayExplainTimeout = () => hasStalled || FIRST_WAIT_MS * (2 ** total - 1) >= workingMs / 4;
  return { retryOptions, summary, mayExplainTimeout };
}
