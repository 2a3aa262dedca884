// Tries a deployed stack as its user would, with the AWS credentials of the environment, and then cleans up.
import { randomBytes } from 'node:crypto';
import { parseArgs } from 'node:util';
import { printable } from '../../src/report/text.ts';
import { checkLargeArchive, checkRefusedArchive, checkSmallArchive } from './checks.js';
import { Sample } from './sample.js';
import { Failure, openStack } from './stack.js';

const USAGE = `Usage: npm run check-stack -- --bucket NAME [options]

  --bucket NAME           The bucket that the stack watches
  --upload-prefix PREFIX  The stack's uploadPrefix (incoming/)
  --stage NAME            The stack's stage (dev)
  --region NAME           The stack's region (that of your AWS settings)
  --wait SECONDS          How long each archive may take (120)`;

function parseOptions() {
  const text = (fallback) => ({ type: 'string', default: fallback });
  const { values } = parseArgs({
    options: {
      bucket: text(),
      'upload-prefix': text('incoming/'),
      stage: text('dev'),
      region: text(),
      wait: text('120'),
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return undefined;
  const bucket = values.bucket?.replace(/^s3:\/\/|\/$/g, '');
  if (!bucket || bucket.includes('/')) throw new Error('--bucket needs the name of a bucket');
  if (!(Number(values.wait) > 0)) throw new Error('--wait needs a number of seconds');
  const uploadPrefix = `${values['upload-prefix']}/`.replace(/\/+$/, '/').replace(/^\/+/, '');
  return { ...values, bucket, uploadPrefix, waitMs: Number(values.wait) * 1000 };
}

/** Prints one line for a check, and gives whether it passed. */
async function report(name, check) {
  const line = (verdict, text) => console.log(`${verdict.padEnd(4)}  ${name.padEnd(15)}  ${printable(text)}`);
  try {
    line('ok', await check());
    return true;
  } catch (error) {
    line('FAIL', error instanceof Failure ? `${error.message}. Likely cause: ${error.likelyCause}` : error.message);
    process.exitCode = 1;
    return false;
  }
}

async function checkStack(options) {
  // Every key that the checks cause holds this, and the clean-up deletes no other.
  const mark = `check-stack-${randomBytes(6).toString('hex')}`;
  const interrupt = new AbortController();
  let stack;
  let samples;
  const isFound = await report('function', async () => {
    stack = await openStack({ ...options, signal: interrupt.signal });
    // The last is not named like a tarball, so that the trigger leaves it to the state machine.
    samples = ['small.tgz', 'refused.tgz', 'large.bin'].map((name) => new Sample(stack, mark, name));
    return `${stack.functionName} writes to ${stack.variables.UNTAR_DESTINATION}`;
  });
  if (!isFound) return;

  for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interrupt.abort(new Error('interrupted')));
  // A reader that leaves early, as `head` does, must not prevent the clean-up.
  process.stdout.on('error', () => {});
  const [small, refused, large] = samples;
  await report('small archive', () => checkSmallArchive(stack, small));
  await report('refused archive', () => checkRefusedArchive(stack, refused));
  await report('state machine', () => checkLargeArchive(stack, large));
  await report('clean-up', async () => {
    const results = await Promise.allSettled(samples.map((sample) => sample.remove()));
    const failed = results.find(({ status }) => status === 'rejected');
    if (failed)
      throw new Failure(`keys that hold ${mark} may remain: ${failed.reason.message}`, failed.reason.likelyCause);
    return `removed ${results.reduce((sum, { value }) => sum + value, 0)} objects`;
  });
  if (refused.isUploaded)
    console.log('\nThe refused archive counts in the Failures metric, so FailuresAlarm fires once.');
}

let options;
try {
  options = parseOptions();
  if (!options) console.log(USAGE);
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exitCode = 2;
}
if (options) await checkStack(options);
