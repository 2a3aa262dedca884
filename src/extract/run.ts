import type { Settings } from '../options/options.ts';
import type { Hooks } from './hooks.ts';

/** One call of the engine, on one archive or several. */
export interface Run {
  settings: Settings;
  hooks: Hooks;
  signal: AbortSignal;
}
