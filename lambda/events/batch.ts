// S3 Batch Operations, invocation schemas 1.0 and 2.0.
import type { S3BatchEvent, S3BatchEventTask, S3BatchResultResult } from 'aws-lambda';
import { invalidOption, UntarError } from '../../src/report/errors.ts';
import type { Report } from '../../src/report/report.ts';
import { count } from '../../src/report/text.ts';
import { formDecoded } from './parse.ts';
import type { ArchiveRequest, RequestResult } from './request.ts';

// The published types know schema 1.0 only.
type BatchTask = S3BatchEventTask & { s3Bucket?: string };

export interface BatchEvent extends Omit<S3BatchEvent, 'job'> {
  job?: { userArguments?: Record<string, string> | null };
}

const MAX_RESULT_LENGTH = 1024;

export function isBatchEvent(event: unknown): event is BatchEvent {
  const { invocationSchemaVersion, tasks } = (event ?? {}) as Partial<BatchEvent>;
  return invocationSchemaVersion !== undefined && Array.isArray(tasks);
}

export function fromBatchTask(event: BatchEvent, task: BatchTask): ArchiveRequest {
  const bucket = task.s3Bucket ?? task.s3BucketArn?.replace(/^arn:[^:]*:s3:::/, '');
  if (!bucket || !task.s3Key) throw invalidOption('the task names no bucket and key');
  return {
    origin: 'event',
    bucket,
    // In a manifest that a person wrote, + is often a plus sign.
    keys: [formDecoded(task.s3Key), formDecoded(task.s3Key.replaceAll('+', '%2B'))],
    versionId: task.s3VersionId ?? undefined,
    mustExist: true,
    options: event.job?.userArguments ?? {},
  };
}

export function batchResult({ taskId }: BatchTask, reply: Report | Error): S3BatchResultResult {
  const result = (resultCode: S3BatchResultResult['resultCode'], text: string) => {
    return { taskId, resultCode, resultString: text.slice(0, MAX_RESULT_LENGTH) };
  };
  if (reply instanceof Error) {
    if (!(reply instanceof UntarError)) return result('TemporaryFailure', reply.message);
    return result(reply.transient ? 'TemporaryFailure' : 'PermanentFailure', `${reply.code}: ${reply.message}`);
  }
  const { status, error, reason, files } = reply.archives[0] as RequestResult['report'];
  if (error) return result('PermanentFailure', `${error.code}: ${error.message}`);
  if (status === 'continued') return result('Succeeded', 'continued: its status object will say when it is complete');
  return result('Succeeded', `${status}: ${reason ?? count(files, 'file')}`);
}
