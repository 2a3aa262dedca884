import { UntarError } from '../src/report/errors.ts';
import { type Report, reportOf } from '../src/report/report.ts';
import { type BatchEvent, type BatchReply, batchJob, batchReply, isBatchEvent, taskResult } from './events/batch.ts';
import { isQueueEvent, jobsOf, parseJson, type QueueEvent } from './events/parse.ts';
import type { Job, Result } from './events/request.ts';
import { processJob } from './run/handle-request.ts';
import { logRejection, logResult } from './run/log.ts';
import { type Context, type Invocation, withInvocation } from './state/invocation.ts';

interface QueueReply {
  batchItemFailures: { itemIdentifier: string }[];
}

type Reply = Report | QueueReply | BatchReply;

export async function handler(event: unknown, context?: Context): Promise<Reply> {
  return withInvocation<Reply>(context ?? {}, (invocation) => {
    if (isQueueEvent(event)) return drainQueue(event, invocation);
    if (isBatchEvent(event)) return runBatch(event, invocation);
    return answer(() => jobsOf(event), invocation);
  });
}

async function runBatch(event: BatchEvent, invocation: Invocation): Promise<BatchReply> {
  const results = [];
  for (const task of event.tasks) {
    const outcome = await answer(() => [batchJob(event, task)], invocation).catch((error: Error) => error);
    results.push(taskResult(task, outcome));
  }
  return batchReply(event, results);
}

async function drainQueue(event: QueueEvent, invocation: Invocation): Promise<QueueReply> {
  const batchItemFailures = [];
  for (const { messageId, body } of event.Records) {
    try {
      await answer(() => jobsOf(parseJson(body)), invocation);
    } catch {
      // Logged already. A message that can never be read returns too, so that it ends in the dead-letter queue.
      batchItemFailures.push({ itemIdentifier: messageId });
    }
  }
  return { batchItemFailures };
}

/** Reports on the jobs of one message. Throws if the message is malformed, or if it should be delivered again. */
async function answer(readJobs: () => Job[], invocation: Invocation): Promise<Report> {
  const results: Result[] = [];
  try {
    // One at a time: a single archive already fills the function's network and its processor.
    for (const job of readJobs()) {
      const result = await processJob(job, invocation);
      logResult(result, invocation);
      results.push(result);
    }
  } catch (error) {
    logRejection(error, invocation);
    throw error;
  }
  const report = reportOf(results.map((result) => result.report));
  const passing = results.find((result) => result.retry)?.report.error;
  if (passing) throw new UntarError(passing.code, passing.message, { transient: true, report });
  return report;
}
