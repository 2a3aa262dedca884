import type { UntarError } from '../../src/report/errors.ts';
import { type ArchiveReport, blankReport } from '../../src/report/report.ts';
import { printable } from '../../src/report/text.ts';
import type { Upload } from '../status/status.ts';

/** Asks for one object to be extracted. Every event shape becomes this. */
export interface ArchiveRequest {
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
  continuation?: Continuation;
}

/** The payload with which the function calls itself. Queued payloads outlive a deployment, so it has a version. */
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

type RequestSkipReason = 'not-created' | 'not-a-tarball' | 'own-output' | 'deleted' | 'replaced' | 'repeated';

export interface RequestResult {
  report: ArchiveReport & { reason?: RequestSkipReason; eventError?: string };
  /** Whether the failure is transient, so that the message should be delivered again. */
  retry?: boolean;
  /** Set if the archive has ended, but the message must come again for its completion event to be sent. */
  unsentEvent?: UntarError;
}

export function skipped(source: string, reason: RequestSkipReason, destination = ''): RequestResult {
  return { report: { ...blankReport(source, destination, 'skipped'), reason } };
}

export function continued({ source, destination }: { source: string; destination: string }): RequestResult {
  return { report: blankReport(source, destination, 'continued') };
}

/** `report` as failed by `error`. Its message begins with the source, as the engine's do. */
export function failed(report: ArchiveReport, error: UntarError): RequestResult {
  const message = `${printable(report.source)}: ${error.message}`;
  return { report: { ...report, status: 'failed', error: { code: error.code, message } }, retry: error.transient };
}
