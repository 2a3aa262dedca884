import type { S3BatchResult, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { UntarError } from '../src/report/errors.ts';
import { type Report, reportOf } from '../src/report/report.ts';
import { type Invocation, type InvocationContext, withInvocation } from './aws/invocation.ts';
import { type BatchEvent, batchResult, fromBatchTask, isBatchEvent } from './events/batch.ts';
import { isDeferredCompletion, isQueueEvent, requestsOf } from './events/parse.ts';
import type { ArchiveRequest, RequestResult } from './events/request.ts';
import { handleStep, isStepEvent } from './fan-out/driver.ts';
import type { StepReply } from './fan-out/step.ts';
import { sendDeferred } from './run/announce.ts';
import { handleRequest } from './run/handle-request.ts';
import { logRejection, logResult } from './run/log.ts';
import { unpack } from './single/driver.ts';

type Reply = Report | SQSBatchResponse | S3BatchResult | StepReply;

export async function handler(event: unknown, context?: InvocationContext): Promise<Reply> {
  return withInvocation<Reply>(context ?? {}, (invocation) => {
    if (isStepEvent(event)) return handleStep(event, invocation);
    if (isQueueEvent(event)) return handleQueue(event, invocation);
    if (isBatchEvent(event)) return handleBatch(event, invocation);
    if (isDeferredCompletion(event)) return sendDeferred(event.completion, invocation);
    return handleMessage(() => requestsOf(event), invocation);
  });
}

async function handleBatch(event: BatchEvent, invocation: Invocation): Promise<S3BatchResult> {
  const results = [];
  for (const task of event.tasks) {
    const reply = await handleMessage(() => [fromBatchTask(event, task)], invocation).catch((error: Error) => error);
    results.push(batchResult(task, reply));
  }
  const { invocationSchemaVersion, invocationId } = event;
  return { invocationSchemaVersion, invocationId, treatMissingKeysAs: 'PermanentFailure', results };
}

async function handleQueue(event: SQSEvent, invocation: Invocation): Promise<SQSBatchResponse> {
  const batchItemFailures = [];
  for (const { messageId, body } of event.Records) {
    try {
      await handleMessage(() => requestsOf(body), invocation);
    } catch {
      // Logged already. A message that can never be read returns too, so that it ends in the dead-letter queue.
      batchItemFailures.push({ itemIdentifier: messageId });
    }
  }
  return { batchItemFailures };
}

/** Reports on the requests of one message. Throws if the message is malformed, or if it should be delivered again. */
async function handleMessage(parse: () => ArchiveRequest[], invocation: Invocation): Promise<Report> {
  const results: RequestResult[] = [];
  try {
    // One at a time: a single archive already fills the function's network and its processor.
    for (const request of parse()) {
      const result = await handleRequest(request, invocation, unpack);
      logResult(request, result, invocation);
      results.push(result);
    }
  } catch (error) {
    logRejection(error, invocation);
    throw error;
  }
  const report = reportOf(results.map((result) => result.report));
  const transient = results.map((each) => (each.retry ? each.report.error : each.unsentEvent)).find(Boolean);
  if (transient) throw new UntarError(transient.code, transient.message, { transient: true, report });
  return report;
}
