import type { UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import { printable } from '../../src/report/text.ts';
import type { Upload } from '../run/locate.ts';

/** A request to unpack one object, whatever shape it arrived in. */
export interface Job {
  origin: 'event' | 'manual' | 'continuation';
  bucket: string;
  /** What the key may be, likeliest first. There are several where senders differ on whether they encode it. */
  keys: [string, ...string[]];
  /** With `versionId`, the object that the sender saw. */
  etag?: string | undefined;
  versionId?: string | undefined;
  /** Whether `versionId` was asked for by hand, and is wanted even if the object has been replaced since. */
  pinned?: boolean;
  /** Whether it is a failure if there is no such object. For a notification, it only means that it came late. */
  mustExist?: boolean;
  /** Whether the event tells of something other than a new object. */
  notCreated?: boolean;
  /** Unparsed, under the names of the manual payload. */
  options: Record<string, unknown>;
  /** The run that a continuation carries on, and its own place in it. */
  run?: { id: string; invocation: number; upload: Upload };
}

export type SkipReason = 'not-created' | 'not-a-tarball' | 'own-output' | 'deleted' | 'replaced' | 'repeated';

export interface Result {
  report: ArchiveReport & { reason?: SkipReason };
  /** Whether the failure is a passing one, so that the message should be delivered again. */
  retry?: boolean;
}

export function addressOf({ bucket, key }: { bucket: string; key: string }): string {
  return `s3://${bucket}/${key}`;
}

export function skipped(source: string, reason: SkipReason, destination = ''): Result {
  return { report: { ...blankReport(source, destination, 'skipped'), reason } };
}

/** `report` as failed by `error`. Its message begins with the source, as the engine's do. */
export function failed(report: ArchiveReport, error: UntarError): Result {
  const message = `${printable(report.source)}: ${error.message}`;
  return { report: { ...report, status: 'failed', error: { code: error.code, message } }, retry: error.transient };
}
