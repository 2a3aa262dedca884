// The function's two calls to Step Functions.
import type { SFNClient } from '@aws-sdk/client-sfn';
import { UntarError } from '../../src/report/errors.ts';
import { isTransient } from '../../src/s3/faults.ts';
import type { Invocation } from '../status/invocation.ts';
import { describeFault } from '../status/service-fault.ts';
import type { Job } from './job.ts';

/** Known before the execution starts, so that the status can name it first. */
export function executionArn(stateMachine: string, name: string): string {
  const [arn, partition, service, region, account, , machine] = stateMachine.split(':');
  return [arn, partition, service, region, account, 'execution', machine, name].join(':');
}

/** The name is the job's own, so starting it twice starts one execution. */
export async function startExecution(job: Job, stateMachine: string, { lastMoment }: Invocation): Promise<void> {
  const input = JSON.stringify({ job });
  const { StartExecutionCommand } = await import('@aws-sdk/client-sfn');
  const name = job.execution.split(':').at(-1);
  const command = new StartExecutionCommand({ stateMachineArn: stateMachine, name, input });
  try {
    await withClient((client) => client.send(command, { abortSignal: lastMoment }));
  } catch (cause) {
    if ((cause as Error).name === 'ExecutionAlreadyExists') return;
    const advice = /AccessDenied/.test((cause as Error).name) ? '. The function needs states:StartExecution on it' : '';
    throw callError('cannot start the state machine', cause, advice);
  }
}

/** A stopped execution counts as `failed`. `unknown` if Step Functions will not say, as when the function's role may not ask. */
export async function stateOf(
  executionArn: string,
  { lastMoment }: Invocation,
): Promise<'running' | 'succeeded' | 'failed' | 'missing' | 'unknown'> {
  const { DescribeExecutionCommand } = await import('@aws-sdk/client-sfn');
  if (!executionArn.startsWith('arn:')) return 'unknown';
  const command = new DescribeExecutionCommand({ executionArn });
  try {
    const { status } = await withClient((client) => client.send(command, { abortSignal: lastMoment }));
    if (!status) return 'unknown';
    if (status === 'RUNNING') return 'running';
    return status === 'SUCCEEDED' ? 'succeeded' : 'failed';
  } catch (cause) {
    if ((cause as Error).name === 'ExecutionDoesNotExist') return 'missing';
    const error = callError('cannot learn whether its execution is running', cause);
    if (error.transient) throw error;
    return 'unknown';
  }
}

async function withClient<T>(use: (client: SFNClient) => Promise<T>): Promise<T> {
  const client = new (await import('@aws-sdk/client-sfn')).SFNClient({ maxAttempts: 5 });
  try {
    return await use(client);
  } finally {
    client.destroy();
  }
}

function callError(context: string, cause: unknown, advice = ''): UntarError {
  const transient =
    isTransient(cause) || /^(AbortError|StateMachineDoesNotExist|ExecutionLimitExceeded)$/.test((cause as Error).name);
  return new UntarError('aborted', `${context}: ${describeFault(cause)}${advice}`, { cause, transient });
}
