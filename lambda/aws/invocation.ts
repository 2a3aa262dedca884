import type { Context } from 'aws-lambda';

/** The time that leases and deadlines follow. */
export interface Clock {
  /** In milliseconds since the epoch. */
  now(): number;
  /** Calls `action` at `time`, unless the function that it returns is called first. Keeps no process alive. */
  at(time: number, action: () => void): () => void;
}

/** Emulators and scripts give only some of Lambda's context, or none. Tests add a clock that they control. */
export type InvocationContext = Partial<Context> & { clock?: Clock };

/** One call of the handler, and the time that it has. */
export interface Invocation {
  requestId: string | undefined;
  functionName: string | undefined;
  /** What to invoke in order to continue. An ARN keeps the alias or version that was called. */
  self: string | undefined;
  clock: Clock;
  /** When Lambda ends the call. */
  endsAt: number;
  /** From the start of the call to `windDown`. */
  workingMs: number;
  /** Fires while there is still time to pause, record the status and call the next invocation. */
  windDown: AbortSignal;
  /** Fires just before the end, so that a request that hangs becomes a logged error. */
  lastMoment: AbortSignal;
  /** Whether practically all the working time is still ahead, so that another invocation would have no more. */
  hasFullTime(): boolean;
}

// Pausing takes up to 1.5 s. A longer timeout reserves more, for retries of the two requests that follow.
const MIN_RESERVE_MS = 3500;
const MAX_RESERVE_MS = 20_000;
const TICK_MS = 50;
// Any invocation spends this much on finding its archive and taking the lease.
const MIN_SETUP_MS = 500;
const SETUP_SHARE = 0.01;

const SYSTEM_CLOCK: Clock = {
  now: () => Date.now(),
  at(time, action) {
    const timer = setTimeout(action, Math.max(time - Date.now(), 0)).unref();
    return () => clearTimeout(timer);
  },
};

/** Calls `handle` with signals that follow the time that Lambda has left. A context without it sets no deadline. */
export async function withInvocation<T>(
  context: InvocationContext,
  handle: (invocation: Invocation) => Promise<T>,
): Promise<T> {
  const { clock = SYSTEM_CLOCK } = context;
  const left = () => context.getRemainingTimeInMillis?.() ?? Number.POSITIVE_INFINITY;
  const total = left();
  const reserve = Math.min(Math.max(total / 10, MIN_RESERVE_MS), MAX_RESERVE_MS, total / 2);
  const workingMs = total - reserve;
  const functionName = context.functionName || process.env.AWS_LAMBDA_FUNCTION_NAME;
  const [windDown, lastMoment] = [new AbortController(), new AbortController()];
  const reason = new Error("the function's time ran out");
  const watch = setInterval(() => {
    if (left() <= reserve) windDown.abort(reason);
    if (left() <= reserve / 10) lastMoment.abort(reason);
  }, TICK_MS);
  try {
    return await handle({
      requestId: context.awsRequestId,
      functionName,
      self: context.invokedFunctionArn?.startsWith('arn:') ? context.invokedFunctionArn : functionName,
      clock,
      workingMs,
      endsAt: clock.now() + total,
      windDown: windDown.signal,
      lastMoment: lastMoment.signal,
      hasFullTime: () => total - left() <= Math.max(workingMs * SETUP_SHARE, MIN_SETUP_MS),
    });
  } finally {
    clearInterval(watch);
  }
}
