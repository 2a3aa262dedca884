// S3 Batch Operations, invocation schemas 1.0 and 2.0.
import { UntarError } from '../../src/report/errors.ts';
import type { Report } from '../../src/report/report.ts';
import { count } from '../../src/report/text.ts';
import { formDecoded } from './parse.ts';
import type { Job, Result } from './request.ts';

export interface BatchEvent {
  invocationSchemaVersion: string;
  invocationId: string;
  job?: { userArguments?: Record<string, string> | null };
  tasks: BatchTask[];
}

interface BatchTask {
  taskId: string;
  s3Key: string;
  s3VersionId?: string | null;
  s3BucketArn?: string;
  s3Bucket?: string;
}

interface TaskResult {
  taskId: string;
  resultCode: 'Succeeded' | 'TemporaryFailure' | 'PermanentFailure';
  resultString: string;
}

export type BatchReply = ReturnType<typeof batchReply>;

const MAX_RESULT_LENGTH = 1024;

export function isBatchEvent(event: unknown): event is BatchEvent {
  const { invocationSchemaVersion, tasks } = (event ?? {}) as Partial<BatchEvent>;
  return invocationSchemaVersion !== undefined && Array.isArray(tasks);
}

export function batchJob(event: BatchEvent, task: BatchTask): Job {
  const bucket = task.s3Bucket ?? task.s3BucketArn?.split(':').at(-1);
  if (!bucket || !task.s3Key) throw new UntarError('invalid-option', 'the task names no bucket and key');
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

export function taskResult({ taskId }: BatchTask, outcome: Report | Error): TaskResult {
  const result = (resultCode: TaskResult['resultCode'], text: string) => {
    return { taskId, resultCode, resultString: text.slice(0, MAX_RESULT_LENGTH) };
  };
  if (outcome instanceof Error) {
    if (!(outcome instanceof UntarError)) return result('TemporaryFailure', outcome.message);
    return result(outcome.transient ? 'TemporaryFailure' : 'PermanentFailure', `${outcome.code}: ${outcome.message}`);
  }
  const { status, error, reason, files } = outcome.archives[0] as Result['report'];
  if (error) return result('PermanentFailure', `${error.code}: ${error.message}`);
  if (status === 'continued') return result('Succeeded', 'continued: its status object will say when it is complete');
  return result('Succeeded', `${status}: ${reason ?? count(files, 'file')}`);
}

export function batchReply({ invocationSchemaVersion, invocationId }: BatchEvent, results: TaskResult[]) {
  return { invocationSchemaVersion, invocationId, treatMissingKeysAs: 'PermanentFailure', results };
}
