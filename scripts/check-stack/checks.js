// The three trials. Each gives a few words on what it saw, or throws a `Failure` with the likely cause.
import { InvokeCommand } from '@aws-sdk/client-lambda';
import { DescribeExecutionCommand, StartExecutionCommand, StopExecutionCommand } from '@aws-sdk/client-sfn';
import { Failure } from './stack.js';

// The hard link becomes a copy, which needs more of the function's rights than an upload does.
const ENTRIES = [
  { name: 'sample/hello.txt', content: 'hello\n' },
  { name: 'sample/a b+é/data.json', content: '{}\n' },
  { name: 'sample/link.txt', type: 'link', linkname: 'sample/hello.txt' },
];
const FILES = { 'sample/hello.txt': 'hello\n', 'sample/a b+é/data.json': '{}\n', 'sample/link.txt': 'hello\n' };
const ESCAPING = { name: 'sample/../../outside.txt', content: 'outside\n' };

/** Variables that change which objects a sample becomes, or that may refuse it. */
const SHAPING =
  /^UNTAR_(INCLUDE|EXCLUDE|STRIP_COMPONENTS|RENAME|LINKS|TOP_DIRECTORY|PORTABILITY|SHA256|CHECKSUM|INDEX|DRY_RUN|VERIFY_FIRST|MAX_ENTRIES|MAX_SIZE)$/;
const shapingVariables = ({ variables }) => Object.keys(variables).filter((name) => SHAPING.test(name));

export async function checkSmallArchive(stack, sample) {
  await sample.upload(ENTRIES);
  return checkExtracted(stack, sample, await finalStatus(stack, sample));
}

export async function checkRefusedArchive(stack, sample) {
  await sample.upload([...ENTRIES, ESCAPING]);
  const { error } = await finalStatus(stack, sample);
  if (error && error.code !== 'unsafe-path') throw failureOf(stack, error);
  const written = Object.keys(await sample.files()).length;
  if (error && written === 0) return 'refused as unsafe-path, and nothing was written';
  throw new Failure(error ? `it was refused, but left ${written} objects` : 'it was not refused', otherCause(stack));
}

export async function checkLargeArchive(stack, sample) {
  const stateMachineArn = stack.variables.UNTAR_STATE_MACHINE;
  if (!stateMachineArn)
    throw new Failure('the function has no UNTAR_STATE_MACHINE', 'the stack is of 1.0.0. Deploy again');
  await sample.upload(ENTRIES);
  const execution = await execute(stack, { stateMachineArn, input: JSON.stringify({ source: sample.source }) });
  const status = await sample.status();
  if (status?.error) throw failureOf(stack, status.error);
  if (execution.status !== 'SUCCEEDED') {
    const { executionArn, error = '', cause = '' } = execution;
    const isDenied = /AccessDenied|not authorized/.test(error + cause);
    throw new Failure(
      `the execution ended as ${execution.status} (${error}: ${cause})`,
      isDenied ? "the state machine's role lacks that right" : `see the failed state of ${executionArn}`,
    );
  }
  const seen = await checkExtracted(stack, sample, status);
  if ((await sample.workingObjects()).length === 0) return `the execution succeeded: ${seen}`;
  throw new Failure('the execution left its working objects', "the function's role may not delete under .fan-out/");
}

/** An execution that has not ended in time is stopped, so that it writes nothing after the clean-up. */
async function execute(stack, input) {
  const { executionArn } = await stack.sfn(new StartExecutionCommand(input));
  let ended;
  try {
    ended = await stack.waitFor(async () => {
      const execution = await stack.sfn(new DescribeExecutionCommand({ executionArn }));
      return execution.status !== 'RUNNING' && execution;
    });
  } finally {
    if (!ended) await stack.sfn(new StopExecutionCommand({ executionArn }));
  }
  if (ended) return ended;
  const cause = `the function is throttled, or a step fails and is retried: see ${executionArn}, or raise --wait`;
  throw new Failure(`the execution was stopped after ${stack.waitMs / 1000} s`, cause);
}

async function checkExtracted(stack, sample, status) {
  if (status?.error) throw failureOf(stack, status.error);
  if (!status?.complete) throw new Failure('its status is not complete', otherCause(stack));
  const files = await sample.files();
  const contents = Object.values(files);
  const isRight =
    shapingVariables(stack).length > 0
      ? contents.length >= status.files && Object.values(FILES).some((content) => contents.includes(content))
      : Object.entries(FILES).every(([path, content]) => files[path] === content);
  if (isRight) return `${contents.length} objects and a complete status, in ${status.durationMs} ms`;
  throw new Failure(`the status is complete, but the destination holds ${JSON.stringify(files)}`, otherCause(stack));
}

async function finalStatus(stack, sample) {
  const status = await stack.waitFor(async () => {
    const latest = await sample.status();
    return ['extracted', 'failed'].includes(latest?.status) && latest;
  });
  if (status) return status;
  const problem = `no final status after ${stack.waitMs / 1000} s`;
  if (await sample.status())
    throw new Failure(problem, 'the function crashed or is slow: see its log, or raise --wait');
  throw await diagnose(stack, sample, problem);
}

/** Either the trigger did not call the function, or the function failed before it could write. A call by hand tells which. */
async function diagnose(stack, sample, problem) {
  const call = new InvokeCommand({
    FunctionName: stack.functionName,
    Payload: JSON.stringify({ source: sample.source }),
  });
  const { Payload, FunctionError } = await stack.lambda(call);
  const reply = JSON.parse(Buffer.from(Payload).toString());
  if (FunctionError) {
    const cause = "a variable of the function is wrong, or it cannot reach S3: see the message and the function's log";
    return new Failure(`${problem}, and called by hand the function throws: ${reply.errorMessage}`, cause);
  }
  if (await sample.status()) {
    const place = `s3://${stack.bucket}/${stack.uploadPrefix}`;
    const cause = `no trigger watches ${place}. Check --bucket, --upload-prefix and the bucket's notifications`;
    return new Failure(`${problem}, but the function works when called by hand`, cause);
  }
  const { error } = reply.archives[0];
  return error ? failureOf(stack, error) : new Failure(problem, otherCause(stack));
}

function failureOf(stack, { code, message }) {
  const causes = {
    'source-failed':
      "the function's role may not read there (--bucket, --upload-prefix), or lacks the bucket's key (kmsKeyArn)",
    'destination-failed':
      "the bucket is missing, or its policy, the function's role or a KMS key (kmsKeyArn) denies the write",
  };
  // No sample has a checksum list or an index beside it.
  const lacksSidecar = code === 'source-failed' && (stack.variables.UNTAR_CHECKSUM || stack.variables.UNTAR_INDEX);
  return new Failure(`${code}: ${message}`, (!lacksSidecar && causes[code]) || otherCause(stack));
}

function otherCause(stack) {
  const names = shapingVariables(stack);
  if (names.length > 0) return `the function's own ${names.join(' or ')}, which the sample was not made for`;
  return "another program changes the bucket, or the function is not this one: see the function's log";
}
