// The shapes that a message may have, each turned into jobs.

import { isS3, parseS3 } from '../../src/options/location.ts';
import { isBlank, parseValue } from '../../src/options/options.ts';
import { text } from '../../src/options/values.ts';
import { UntarError } from '../../src/report/errors.ts';
import { nearest, quote } from '../../src/report/text.ts';
import { continuedJob } from '../state/continuation.ts';
import type { Job } from './request.ts';

export interface QueueEvent {
  Records: { messageId: string; body: string }[];
}

/** Every field that tells the shapes apart. None can be relied on to be there. */
interface Message {
  continuation?: unknown;
  source?: unknown;
  Records?: (NotificationRecord | null)[];
  Event?: string;
  Type?: string;
  Message?: string;
  'detail-type'?: string;
  detail?: { bucket?: { name?: string }; object?: { key?: string; etag?: string; 'version-id'?: string } };
}

interface NotificationRecord {
  eventSource?: string;
  eventName?: string;
  s3?: { bucket?: { name?: string }; object?: { key?: string; eTag?: string; versionId?: string | null } };
  Sns?: { Message?: string };
}

const EXAMPLE = '{"source": "s3://in/a.tgz", "destination": "s3://out/a/", "stripComponents": 1}';

export function isQueueEvent(event: unknown): event is QueueEvent {
  return (event as Message | null)?.Records?.[0]?.eventSource === 'aws:sqs';
}

export function jobsOf(event: unknown): Job[] {
  // A payload that was quoted once too often arrives as text.
  if (typeof event === 'string') return jobsOf(parseJson(event));
  if (typeof event !== 'object' || event === null || Array.isArray(event)) throw noShape('it is not a JSON object');
  const message: Message = event;
  if (message.continuation) return [continuedJob(message.continuation)];
  if (message.Event === 's3:TestEvent') return [];
  if (Array.isArray(message.Records)) return message.Records.flatMap(recordJobs);
  if (message.Type === 'Notification') return jobsOf(parseJson(message.Message));
  if (message['detail-type']) return [eventBridgeJob(message)];
  return [manualJob({ ...event })];
}

export function parseJson(json: string | undefined): unknown {
  try {
    return JSON.parse(String(json).trim());
  } catch {
    throw noShape('it is not JSON');
  }
}

/** A key as S3 encodes it in events, decoded. One that cannot have been encoded so stays as it is. */
export function formDecoded(key: string): string {
  try {
    return decodeURIComponent(key.replaceAll('+', ' '));
  } catch {
    return key;
  }
}

function recordJobs(record: NotificationRecord | null): Job[] {
  if (record?.Sns) return jobsOf(parseJson(record.Sns.Message));
  const bucket = record?.s3?.bucket?.name;
  const { key, eTag, versionId } = record?.s3?.object ?? {};
  if (typeof bucket !== 'string' || typeof key !== 'string') throw noShape('a record names no bucket and key');
  return [
    {
      origin: 'event',
      bucket,
      // Ceph sends keys as they are.
      keys: record?.eventSource === 'ceph:s3' ? [key, formDecoded(key)] : [formDecoded(key)],
      etag: eTag,
      versionId: versionId ?? undefined,
      notCreated: !/ObjectCreated|ObjectRestore:Completed/.test(record?.eventName ?? 'ObjectCreated'),
      options: {},
    },
  ];
}

function eventBridgeJob({ detail, 'detail-type': type }: Message): Job {
  const bucket = detail?.bucket?.name;
  const { key, etag, 'version-id': versionId } = detail?.object ?? {};
  if (typeof bucket !== 'string' || typeof key !== 'string') throw noShape('its detail names no bucket and key');
  const notCreated = type !== 'Object Created' && type !== 'Object Restore Completed';
  // Accounts differ on whether EventBridge encodes the key, so the ETag decides.
  return { origin: 'event', bucket, keys: [key, formDecoded(key)], etag, versionId, notCreated, options: {} };
}

function manualJob({ source, versionId, ...options }: Record<string, unknown>): Job {
  if (isBlank(source)) {
    const near = nearest('source', Object.keys(options));
    throw noShape(`it has no "source"${near ? `, only ${quote(near)}` : ''}`);
  }
  const address = parseValue('source', text('address'), source);
  const { bucket, key } = isS3(address) ? parseS3(address) : { bucket: '', key: '' };
  if (!key || key.endsWith('/')) throw noShape(`its source ${quote(address)} is not the s3:// address of an object`);
  const version = isBlank(versionId) ? undefined : parseValue('versionId', text('id'), versionId);
  return { origin: 'manual', bucket, keys: [key], versionId: version, pinned: !!version, mustExist: true, options };
}

function noShape(problem: string): UntarError {
  const shapes = 'an S3 event (direct, or through SQS, SNS or EventBridge), a Batch Operations task';
  return new UntarError('invalid-option', `cannot use this payload: ${problem}. Send ${shapes}, or ${EXAMPLE}`);
}
