import type { Progress } from './report.ts';

const MANY_ENTRIES = 40_000;

let isHeld = false;

/**
 * Node 24 takes a growing index of paths as a reason to double its young heap, up to 128 MiB, and is no faster for
 * it. This stops that. It sets a flag for the whole process, so it is for the command and the Action alone.
 */
export function holdYoungHeap({ entries }: Progress): void {
  // Another version of V8 may not know the flag, and would say so on standard error.
  if (isHeld || entries < MANY_ENTRIES || !process.versions.v8.startsWith('13.')) return;
  isHeld = true;
  process.getBuiltinModule('node:v8').setFlagsFromString('--semi-space-growth-factor=1');
}
