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
const TICK_MS = 50;

/** Runs `work` with an eye on Lambda's own clock. */
export async function withInvocation<T>(context: Context, work: (invocation: Invocation) => Promise<T>): Promise<T> {
  const left = () => context.getRemainingTimeInMillis();
  const total = left();
  const reserve = Math.min(Math.max(total / 10, LEAST_RESERVE_MS), MOST_RESERVE_MS, total / 2);
  const [windDown, lastMoment] = [new AbortController(), new AbortController()];
  const reason = new Error("the function's time ran out");
  const watch = setInterval(() => {
    if (left() <= reserve) windDown.abort(reason);
    if (left() <= reserve / 10) lastMoment.abort(reason);
  }, TICK_MS);
  try {
    return await work({
      context,
      endsAt: Date.now() + total,
      windDown: windDown.signal,
      lastMoment: lastMoment.signal,
      isYoung: () => left() > (total + reserve) / 2,
    });
  } finally {
    clearInterval(watch);
  }
}
