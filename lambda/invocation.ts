/** What the handler uses of Lambda's context. */
export interface Context {
  awsRequestId: string;
  functionName: string;
  invokedFunctionArn: string;
  getRemainingTimeInMillis(): number;
}

/** One call of the handler, and the time that it has. */
export interface Invocation {
  context: Context;
  /** When Lambda ends the call, in milliseconds since the epoch. */
  endsAt: number;
  /** Fires while there is still time to pause, record the status and call the next invocation. */
  windDown: AbortSignal;
  /** Fires just before the end, so that a request that hangs becomes a logged error. */
  lastMoment: AbortSignal;
  /** Whether most of the working time is still ahead. */
  isYoung(): boolean;
}

// Pausing takes up to 1.5 s. A longer timeout spares more, for retries of the two requests that follow.
const LEAST_RESERVE_MS = 3500;
const MOST_RESERVE_MS = 20_000;

export function invocationOf(context: Context): Invocation {
  const startedAt = Date.now();
  const total = Math.floor(context.getRemainingTimeInMillis());
  const reserve = Math.min(Math.max(total / 10, LEAST_RESERVE_MS), MOST_RESERVE_MS, total / 2);
  return {
    context,
    endsAt: startedAt + total,
    windDown: signalAfter(total - reserve),
    lastMoment: signalAfter(total - reserve / 10),
    isYoung: () => Date.now() - startedAt < (total - reserve) / 2,
  };
}

function signalAfter(milliseconds: number): AbortSignal {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("the function's time ran out")), milliseconds).unref();
  return controller.signal;
}
