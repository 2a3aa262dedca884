import type { Inputs } from './inputs.ts';
import type { Log } from './log.ts';
import type { Scratch } from './scratch.ts';

/** What the parts of one step share. */
export interface Step {
  inputs: Inputs;
  log: Log;
  scratch: Scratch;
  /** Fires when the job is cancelled. */
  signal: AbortSignal;
}
