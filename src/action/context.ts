import type { ExtractInputs } from './inputs.ts';
import type { Log } from './log.ts';
import type { TempFiles } from './temp-files.ts';

/** What the parts of one step share. */
export interface ActionContext {
  inputs: ExtractInputs;
  log: Log;
  temp: TempFiles;
  /** Fires when the job is cancelled. */
  signal: AbortSignal;
}
