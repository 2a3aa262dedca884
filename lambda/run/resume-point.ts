// Whether the retry of a run that failed on a transient fault, or crashed, may go on from that run's checkpoint.
import { parseS3 } from '../../src/options/location.ts';
import { listPage } from '../../src/s3/listing.ts';
import { type Checkpoint, writesDone } from '../../src/targets/s3/target.ts';
import type { Status } from '../status/status.ts';
import type { Attempt } from './attempt.ts';

/** S3 gives times to the second, by a clock of its own. */
const CLOCK_SLACK_MS = 2000;

/**
 * The checkpoint of such a run, unless its files have been deleted since, as people do before they try again. The
 * destination must hold an object of that run's age for each write that it finished. An archive that writes a path
 * twice falls short of that, and so starts over.
 */
export async function resumePoint({ status, run }: Status, attempt: Attempt): Promise<Checkpoint | undefined> {
  const { checkpoint } = run;
  if ((status !== 'failed' && status !== 'running') || !checkpoint) return undefined;
  const since = Date.parse(run.startedAt) - CLOCK_SLACK_MS;
  const options = { code: 'destination-failed', signal: attempt.invocation.windDown } as const;
  let missing = writesDone(checkpoint);
  let token: string | undefined;
  while (missing > 0) {
    const page = await listPage(parseS3(attempt.destination), token, options).catch((error) => {
      if (error.transient) throw error;
    });
    missing -= page?.objects.filter(({ modified }) => modified >= since).length ?? 0;
    token = page?.next;
    if (!token) break;
  }
  return missing > 0 ? undefined : checkpoint;
}
