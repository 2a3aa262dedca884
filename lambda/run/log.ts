// One JSON line for each archive, which is also a CloudWatch embedded metrics record.
import { messageOf, UntarError } from '../../src/report/errors.ts';
import type { Invocation } from '../aws/invocation.ts';
import type { ArchiveRequest, RequestResult } from '../events/request.ts';

const UNITS = {
  Archives: 'Count',
  Failures: 'Count',
  Retries: 'Count',
  UnsentEvents: 'Count',
  Files: 'Count',
  Bytes: 'Bytes',
  Duration: 'Milliseconds',
};

type Metrics = Partial<Record<keyof typeof UNITS, number>>;

export function logResult(request: ArchiveRequest, result: RequestResult, invocation: Invocation): void {
  const { report, retry } = result;
  const level = report.error && !retry ? 'ERROR' : retry || report.eventError ? 'WARN' : 'INFO';
  // The manual payload that asks for the same again. A final failure leaves no message anywhere else.
  const versionId = request.pinned ? (request.versionId ?? request.continuation?.object.versionId) : undefined;
  const replay = level === 'ERROR' ? { source: report.source, versionId, ...request.options } : undefined;
  const metrics = { ...metricsOf(result), ...(report.eventError && { UnsentEvents: 1 }) };
  writeLine({ level, ...report, replay }, metrics, invocation);
}

/** A step counts no archive: the one that ends the execution logs its result. */
export function logStep(
  { isRetried, ...fields }: { isRetried?: boolean; [field: string]: unknown },
  { source, execution }: { source: string; execution: string },
  invocation: Invocation,
): void {
  const level = fields.error ? 'WARN' : 'INFO';
  writeLine({ level, source, execution, ...fields }, isRetried ? { Retries: 1 } : { Failures: 0 }, invocation);
}

export function logUnsentEvent(source: string, eventError: string, invocation: Invocation): void {
  writeLine({ level: 'WARN', source, eventError }, { UnsentEvents: 1 }, invocation);
}

/** Logs a message that could not be turned into results. */
export function logRejection(error: unknown, invocation: Invocation): void {
  const code = error instanceof UntarError ? error.code : undefined;
  writeLine({ level: 'ERROR', error: { code, message: messageOf(error) } }, { Failures: 1 }, invocation);
}

/** An archive counts once, when it is done with: the totals of its last invocation cover the earlier ones. */
function metricsOf({ report, retry }: RequestResult): Metrics {
  if (retry) return { Retries: 1 };
  if (report.status === 'failed') return { Archives: 1, Failures: 1 };
  if (report.status !== 'extracted') return { Failures: 0 };
  return { Archives: 1, Failures: 0, Files: report.files, Bytes: report.bytes, Duration: report.durationMs };
}

function writeLine(fields: object, metrics: Metrics, { requestId, functionName }: Invocation): void {
  const Metrics = Object.entries(UNITS).flatMap(([Name, Unit]) => (Name in metrics ? [{ Name, Unit }] : []));
  const line = JSON.stringify({
    ...fields,
    requestId,
    FunctionName: functionName ?? 'unnamed',
    ...metrics,
    _aws: {
      Timestamp: Date.now(),
      CloudWatchMetrics: [{ Namespace: 'safe-untar', Dimensions: [['FunctionName']], Metrics }],
    },
  });
  // The runtime puts a prefix on what console.log prints, and CloudWatch then finds no metrics in it.
  process.stdout.write(`${escapeControls(line)}\n`);
}

/** JSON.stringify leaves the controls past ASCII, the line separators and the marks that reorder text as they are. */
function escapeControls(json: string): string {
  return json.replace(/[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}
