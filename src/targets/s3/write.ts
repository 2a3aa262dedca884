// A write as the writer takes it, and the mark by which its object can be traced to it.
import type { PlannedWrite } from '../planned-write.ts';
import type { ObjectHeaders } from './headers.ts';

/** The metadata that names the run and the write that made an object: `RUN/SERIAL`. */
export const WRITE_MARK = 'untar-write';

/** In the order in which one run can go through them: streaming, shards, and moves to an archival storage class. */
const PHASES = ['stream', 'shard', 'move'] as const;

export interface Write extends PlannedWrite {
  phase: (typeof PHASES)[number];
  /** Whether an earlier write of this run had the same path. */
  replaces: boolean;
}

/** A write that makes an object, with what the writer has worked out for it. */
export interface ObjectWrite extends Pick<Write, 'phase' | 'number' | 'path' | 'replaces'> {
  headers: ObjectHeaders;
  isMultipart: boolean;
  /** Whether it is made in the standard storage class, to be moved once links have copied it. */
  isHeldBack: boolean;
}

/** The stored form of a write's place in its run, which sorts as writes do: the phase lies above the number's 40 bits. */
export function serialOf({ phase, number }: Pick<Write, 'phase' | 'number'>): number {
  return PHASES.indexOf(phase) * 2 ** 40 + number;
}
