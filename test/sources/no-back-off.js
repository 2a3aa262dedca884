// Stands in for src/stream/backoff.ts, so that no test waits between tries.
import { setImmediate as nextTurn } from 'node:timers/promises';

export const backOff = () => nextTurn();
