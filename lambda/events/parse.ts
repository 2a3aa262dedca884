// Tells the event shapes apart, and turns each into requests. Batch Operations, which has its own reply, is in batch.ts.
import type {
  S3EventRecord,
  S3ObjectCreatedNotificationEventDetail,
  SNSEventRecord,
  SNSMessage,
  SQSEvent,
} from 'aws-lambda';
import { isS3, parseS3 } from '../../src/options/location.ts';
import { isBlank, parseValue } from '../../src/options/options.ts';
import { text } from '../../src/options/values.ts';
import { invalidOption, messageOf, type UntarError } from '../../src/report/errors.ts';
import { nearest, printable, quote } from '../../src/report/text.ts';
import type { Completion } from './completion.ts';
import type { ArchiveRequest, Continuation } from './request.ts';

/** A shape as it arrives: a payload may have been written by hand, so any field may be missing. */
type Unchecked<T> = { [Field in keyof T]?: Unchecked<T[Field]> };

type EventRecord = Unchecked<S3EventRecord & SNSEventRecord> | null;

interface Message extends Partial<SNSMessage> {
  continuation?: Partial<Continuation>;
  completion?: Completion;
  Records?: EventRecord[];
  Event?: string;
  'detail-type'?: string;
  detail?: Unchecked<S3ObjectCreatedNotificationEventDetail>;
}

const EXAMPLE = '{"source": "s3://in/a.tgz", "destination": "s3://out/a/", "stripComponents": 1}';

export function isQueueEvent(event: unknown): event is SQSEvent {
  return (event as Message | null)?.Records?.[0]?.eventSource === 'aws:sqs';
}

/** The payload with which the function asks itself to send a completion event that the bus did not take. */
export function isDeferredCompletion(event: unknown): event is { completion: Completion } {
  return Boolean((event as Message | null)?.completion);
}

export function requestsOf(event: unknown): ArchiveRequest[] {
  // The body of a queued message is text, and so is a payload that was quoted once too often.
  if (typeof event === 'string') return requestsOf(parseJson(event));
  if (typeof event !== 'object' || event === null || Array.isArray(event)) throw unusable('it is not a JSON object');
  const message: Message = event;
  if (message.continuation) return [fromContinuation(message.continuation)];
  if (message.Event === 's3:TestEvent') return [];
  if (Array.isArray(message.Records)) return message.Records.flatMap(fromRecord);
  if (message.Type === 'Notification') return requestsOf(String(message.Message));
  if (message['detail-type']) return [fromEventBridge(message)];
  return [fromManualCall({ ...event })];
}

/** A key as S3 encodes it in events, decoded. One that cannot have been encoded so stays as it is. */
export function formDecoded(key: string): string {
  try {
    return decodeURIComponent(key.replaceAll('+', ' '));
  } catch {
    return key;
  }
}

function fromRecord(record: EventRecord): ArchiveRequest[] {
  if (record?.Sns) return requestsOf(String(record.Sns.Message));
  const bucket = record?.s3?.bucket?.name;
  const { key, eTag: etag, versionId } = record?.s3?.object ?? {};
  if (typeof bucket !== 'string' || typeof key !== 'string') throw unusable('a record names no bucket and key');
  // Ceph sends keys as they are.
  const keys: ArchiveRequest['keys'] = record?.eventSource === 'ceph:s3' ? [key, formDecoded(key)] : [formDecoded(key)];
  const notCreated = !/ObjectCreated|ObjectRestore:Completed/.test(record?.eventName ?? 'ObjectCreated');
  return [{ origin: 'event', bucket, keys, etag, versionId, notCreated, options: {} }];
}

function fromEventBridge({ detail, 'detail-type': type }: Message): ArchiveRequest {
  const bucket = detail?.bucket?.name;
  const { key, etag, 'version-id': versionId } = detail?.object ?? {};
  if (typeof bucket !== 'string' || typeof key !== 'string') throw unusable('its detail names no bucket and key');
  const notCreated = type !== 'Object Created' && type !== 'Object Restore Completed';
  // Sources disagree on whether EventBridge encodes the key, so the ETag decides.
  return { origin: 'event', bucket, keys: [key, formDecoded(key)], etag, versionId, notCreated, options: {} };
}

function fromManualCall({ source, versionId, ...options }: Record<string, unknown>): ArchiveRequest {
  if (isBlank(source)) {
    const near = nearest('source', Object.keys(options));
    throw unusable(`it has no "source"${near ? `, only ${quote(near)}` : ''}`);
  }
  const address = parseValue('source', text('address'), source);
  const { bucket, key } = isS3(address) ? parseS3(address) : { bucket: '', key: '' };
  if (!key || key.endsWith('/')) throw unusable(`its source ${quote(address)} is not the s3:// address of an object`);
  const version = isBlank(versionId) ? undefined : parseValue('versionId', text('id'), versionId);
  return { origin: 'manual', bucket, keys: [key], versionId: version, pinned: !!version, mustExist: true, options };
}

export function fromContinuation(payload: Partial<Continuation>): ArchiveRequest {
  const { version, run, invocation, source, object, pinned = false, options } = payload;
  if (version !== 1 || !run || !invocation || !source || !object?.etag || !options) {
    throw invalidOption('the continuation is not a whole one of version 1. Send its source again');
  }
  const { bucket, key } = parseS3(source);
  return { origin: 'continuation', bucket, keys: [key], pinned, options, continuation: payload as Continuation };
}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json.trim());
  } catch (error) {
    const cause = json.includes('\0') ? 'it looks like UTF-16: save it as UTF-8' : printable(messageOf(error));
    throw unusable(`it is not JSON (${cause})`);
  }
}

function unusable(problem: string): UntarError {
  const shapes = 'an S3 event (direct, or through SQS, SNS or EventBridge), a Batch Operations task';
  return invalidOption(`cannot use this payload: ${problem}. Send ${shapes}, or ${EXAMPLE}`);
}
