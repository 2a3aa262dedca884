// The payload with which the function calls itself. Queued payloads outlive a deployment, so it has a version.

import { UntarError } from '../../src/report/errors.ts';
import { statusOf } from '../../src/s3/faults.ts';
import type { Invocation } from './invocation.ts';
import { describeFault } from './service-fault.ts';
import type { Upload } from './upload.ts';

export interface Continuation {
  version: 1;
  run: string;
  /** The place in the run of the invocation that receives it. The run's first is 1. */
  invocation: number;
  source: string;
  object: Upload;
  pinned: boolean;
  options: Record<string, unknown>;
}

/** Lambda drops a chain of about 16 calls without a word, and calls that led to the upload may count too. */
export const MAX_INVOCATIONS = 14;

/** Queues an asynchronous call of this function, which Lambda retries if it fails. */
export async function invokeSelf(payload: object, { self, lastMoment }: Invocation): Promise<void> {
  if (!self) {
    const problem = 'the function cannot call itself to continue, as its context has no name for it';
    throw new UntarError('aborted', `${problem}. Set AWS_LAMBDA_FUNCTION_NAME`);
  }
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda');
  const client = new LambdaClient({ maxAttempts: 5 });
  const command = new InvokeCommand({
    FunctionName: self,
    InvocationType: 'Event',
    Payload: JSON.stringify(payload),
  });
  try {
    await client.send(command, { abortSignal: lastMoment });
  } catch (cause) {
    const denied = statusOf(cause) === 403;
    const advice = denied ? '. It needs lambda:InvokeFunction on itself' : '';
    const message = `the function could not call itself to continue: ${describeFault(cause)}${advice}`;
    throw new UntarError('aborted', message, { cause, transient: !denied });
  } finally {
    client.destroy();
  }
}
