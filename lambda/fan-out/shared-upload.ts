import type { WorkingObjects } from '../run/working-objects.ts';

export const abortUploads = (work: WorkingObjects) => work.abortUploads();
