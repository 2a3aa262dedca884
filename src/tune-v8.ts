import type { Progress } from './report.ts';

/** Each flag is set when an archive reaches that many entries. Set sooner, one would slow the file thread's start. */
const steps = [
  // In a run of a second or two, the top compiler takes more from the other threads than its code gives back.
  { entries: 1024, flag: '--invocation-count-for-turbofan=100000' },
  // V8 takes a growing index of paths as a reason to double its young heap, up to 128 MiB, and is no faster for it.
  { entries: 40_000, flag: '--semi-space-growth-factor=1' },
];

/** Suits V8 to an archive of many entries. Its flags hold for the whole process, so the library leaves them alone. */
export function tuneV8({ entries }: Progress): void {
  // Measured on Node 24. Another V8 may not know a flag, and would say so on standard error.
  if (!process.versions.v8.startsWith('13.6.')) return;
  for (let [step] = steps; step && entries >= step.entries; [step] = steps) {
    steps.shift();
    process.getBuiltinModule('node:v8').setFlagsFromString(step.flag);
  }
}
