// The function's calls to Lambda, Step Functions and EventBridge. Each client is loaded when it is first needed.
import { messageOf, UntarError } from '../../src/report/errors.ts';
import { printable, quote } from '../../src/report/text.ts';
import { isTransient, statusOf } from '../../src/s3/faults.ts';
import { backOff } from '../../src/stream/backoff.ts';
import type { Invocation } from './invocation.ts';

/** A stopped execution counts as `failed`. `unknown` if Step Functions will not say, as when the role may not ask. */
type ExecutionState = 'running' | 'succeeded' | 'failed' | 'missing' | 'unknown';

const SDK_RETRIES = { maxAttempts: 5 };
const PUT_EVENT_ATTEMPTS = 3;
const MAX_PUT_EVENT_MS = 5000;
const TRANSIENT_NAMES = ['AbortError', 'StateMachineDoesNotExist', 'ExecutionLimitExceeded'];

/** Queues an asynchronous call of this function, which Lambda retries if it fails. */
export async function invokeSelf(payload: object, { self, lastMoment }: Invocation): Promise<void> {
  if (!self) {
    const problem = 'the function cannot call itself to continue, as its context has no name for it';
    throw new UntarError('aborted', `${problem}. Set AWS_LAMBDA_FUNCTION_NAME`);
  }
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda');
  const command = new InvokeCommand({ FunctionName: self, InvocationType: 'Event', Payload: JSON.stringify(payload) });
  try {
    await withClient(new LambdaClient(SDK_RETRIES), (client) => client.send(command, { abortSignal: lastMoment }));
  } catch (cause) {
    const message = `the function could not call itself to continue: ${explain(cause, 'lambda:InvokeFunction')}`;
    throw new UntarError('aborted', message, { cause, transient: !isDenied(cause) });
  }
}

/** Known before the execution starts, so that the status can name it first. */
export function executionArn(stateMachine: string, name: string): string {
  const [arn, partition, service, region, account, , machine] = stateMachine.split(':');
  return [arn, partition, service, region, account, 'execution', machine, name].join(':');
}

/** The execution's name is the job's own, so starting it twice starts one execution. */
export async function startExecution(
  job: { execution: string },
  stateMachineArn: string,
  { lastMoment }: Invocation,
): Promise<void> {
  const { SFNClient, StartExecutionCommand } = await import('@aws-sdk/client-sfn');
  const name = job.execution.split(':').at(-1);
  const command = new StartExecutionCommand({ stateMachineArn, name, input: JSON.stringify({ job }) });
  try {
    await withClient(new SFNClient(SDK_RETRIES), (client) => client.send(command, { abortSignal: lastMoment }));
  } catch (cause) {
    if (nameOf(cause) === 'ExecutionAlreadyExists') return;
    const message = `cannot start the state machine: ${explain(cause, 'states:StartExecution')}`;
    throw new UntarError('aborted', message, { cause, transient: isWorthRetrying(cause) });
  }
}

export async function executionState(executionArn: string, { lastMoment }: Invocation): Promise<ExecutionState> {
  if (!executionArn.startsWith('arn:')) return 'unknown';
  const { DescribeExecutionCommand, SFNClient } = await import('@aws-sdk/client-sfn');
  const command = new DescribeExecutionCommand({ executionArn });
  try {
    const client = new SFNClient(SDK_RETRIES);
    const { status } = await withClient(client, () => client.send(command, { abortSignal: lastMoment }));
    if (!status) return 'unknown';
    if (status === 'RUNNING') return 'running';
    return status === 'SUCCEEDED' ? 'succeeded' : 'failed';
  } catch (cause) {
    if (nameOf(cause) === 'ExecutionDoesNotExist') return 'missing';
    if (!isWorthRetrying(cause)) return 'unknown';
    const message = `cannot learn whether its execution is running: ${explain(cause, 'states:DescribeExecution')}`;
    throw new UntarError('aborted', message, { cause, transient: true });
  }
}

/** Throws unless the bus has accepted the event. Takes half the time left at most, so that the event can be deferred. */
export async function putEvent(bus: string, type: string, detail: object, { clock, endsAt }: Invocation) {
  const { EventBridgeClient, PutEventsCommand } = await import('@aws-sdk/client-eventbridge');
  const Entries = [{ EventBusName: bus, Source: 'safe-untar', DetailType: type, Detail: JSON.stringify(detail) }];
  const late = new AbortController();
  clock.at(Math.min((clock.now() + endsAt) / 2, clock.now() + MAX_PUT_EVENT_MS), () => late.abort());
  for (let attempt = 1; ; attempt++) {
    try {
      // The retries are ours, because the SDK's leave out an entry that is refused inside a 200.
      const reply = await withClient(new EventBridgeClient({ maxAttempts: 1 }), (client) => {
        return client.send(new PutEventsCommand({ Entries }), { abortSignal: late.signal });
      });
      const { EventId, ErrorCode = 'no event id', ErrorMessage = '' } = reply.Entries?.[0] ?? {};
      if (EventId) return;
      throw Object.assign(new Error(`${ErrorCode} ${ErrorMessage}`.trim()), { name: ErrorCode });
    } catch (cause) {
      if (attempt >= PUT_EVENT_ATTEMPTS || late.signal.aborted || isDenied(cause)) {
        const message = `cannot send the completion event to the bus ${quote(bus)}: ${explain(cause, 'events:PutEvents')}`;
        throw new UntarError('destination-failed', message, { cause, transient: true });
      }
      await backOff(attempt, { firstMs: 100, jitter: 0.5 });
    }
  }
}

/** A client serves one call, since its sockets would go stale while Lambda has the instance frozen. */
function withClient<Client extends { destroy(): void }, T>(client: Client, call: (client: Client) => Promise<T>) {
  return call(client).finally(() => client.destroy());
}

/** Why a call failed, in words for a user. */
function explain(cause: unknown, permission: string): string {
  if (nameOf(cause) === 'AbortError') return 'it did not answer in time';
  const status = statusOf(cause);
  // The SDK has no message for an answer without a body, and that of its JSON parser for a proxy's page.
  const saysNothing = cause instanceof SyntaxError || ['Unknown', 'UnknownError'].includes(messageOf(cause));
  const fault = saysNothing && status ? `it answered with HTTP ${status}` : printable(messageOf(cause));
  return isDenied(cause) ? `${fault}. The function needs ${permission} on it` : fault;
}

function isDenied(cause: unknown): boolean {
  return statusOf(cause) === 403 || /AccessDenied|NotAuthorized/.test(nameOf(cause));
}

function isWorthRetrying(cause: unknown): boolean {
  return isTransient(cause) || TRANSIENT_NAMES.includes(nameOf(cause));
}

function nameOf(cause: unknown): string {
  return (cause as Error).name;
}
