// What an error from the SDK means: whether it is transient, and what to tell the user.
import { UntarError } from '../report/errors.ts';
import { printable, quote } from '../report/text.ts';
import { paysAsRequester, REQUESTER_PAYS } from './requester-pays.ts';

/** The fields of an SDK error that we read. */
export interface S3Fault extends Error {
  /** Of a system error. */
  code?: string;
  Region?: string;
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
  $response?: { headers?: Record<string, string> };
}

/** What a request is about, for its error. */
export interface Subject {
  /** The IAM action that the request needs, such as `s3:PutObject`. */
  action: string;
  bucket: string;
  key?: string | undefined;
  code: 'source-failed' | 'destination-failed';
}

const UNREACHABLE = ['ECONNREFUSED', 'ENOTFOUND', 'EHOSTUNREACH', 'ENETUNREACH'];
const BROKEN = ['ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT', 'EAI_AGAIN', 'ERR_STREAM_PREMATURE_CLOSE'];
// The name lookup reports a lack of descriptors as EBUSY.
const OUT_OF_DESCRIPTORS = ['EMFILE', 'ENFILE', 'EBUSY'];
const THROTTLED = /^SlowDown$|Throttl/;
const TRANSIENT = /^(InternalError|RequestTimeout|TimeoutError|IncompleteBody|BadDigest)$/;
// Sending the request again is no use, but a new run starts its own upload and gets its own token.
const MENDED_BY_A_NEW_RUN = ['NoSuchUpload', 'ExpiredToken'];
const NOT_FOUND = ['NoSuchKey', 'NotFound', 'NoSuchVersion'];
const BAD_CREDENTIALS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|TokenRefreshRequired)$/;

/** The SDK's error behind one of ours, or the error itself. */
export function faultOf(error: unknown): Partial<S3Fault> {
  return ((error instanceof UntarError ? error.cause : error) ?? {}) as Partial<S3Fault>;
}

export function statusOf(error: unknown): number | undefined {
  return faultOf(error).$metadata?.httpStatusCode;
}

export function isUnreachable(error: unknown): boolean {
  return UNREACHABLE.includes(faultOf(error).code ?? '');
}

/** Whether fewer requests at once would help. */
export function isOverload(error: unknown): boolean {
  const { name = '', code = '' } = faultOf(error);
  if (THROTTLED.test(name) || OUT_OF_DESCRIPTORS.includes(code)) return true;
  // The SDK gives the status 503 to any error that came inside a 200.
  return statusOf(error) === 429 || (statusOf(error) === 503 && name !== 'InternalError');
}

/** Whether the same request may succeed if it is sent again. */
export function isTransient(error: unknown): boolean {
  const { name = '', code = '', $metadata } = faultOf(error);
  if (TRANSIENT.test(name) || BROKEN.includes(code) || isUnreachable(error) || isOverload(error)) return true;
  const status = statusOf(error) ?? 0;
  // The SDK sets this on any error whose Date header is off, but only these can have been caused by the clock.
  if ($metadata?.clockSkewCorrected && (status === 400 || status === 403)) return true;
  // S3 begins a slow answer with 200 before it knows the outcome. An error with that status is one that broke off.
  return status === 200 || status === 408 || status === 409 || (status >= 500 && status !== 501);
}

export function s3Error(subject: Subject, cause: unknown, attempts = 1): UntarError {
  const tries = attempts > 1 ? ` (tried ${attempts} times)` : '';
  const message = `cannot ${verbOf(subject.action)} ${placeOf(subject)}: ${explain(subject, cause)}${tries}`;
  const transient = isTransient(cause) || MENDED_BY_A_NEW_RUN.includes(faultOf(cause).name ?? '');
  const notFound = subject.code === 'source-failed' && NOT_FOUND.includes(faultOf(cause).name ?? '');
  return new UntarError(subject.code, message, { cause, transient, notFound });
}

export function placeOf({ bucket, key = '' }: Subject): string {
  return quote(`s3://${bucket}/${key}`);
}

function verbOf(action: string): string {
  const verbs: Record<string, string> = { Get: 'read', List: 'list', Delete: 'delete', Abort: 'abort the upload to' };
  return verbs[/^s3:(Get|List|Delete|Abort)/.exec(action)?.[1] ?? ''] ?? 'write';
}

function explain({ action }: Subject, error: unknown): string {
  const { name = '', message = '', code } = faultOf(error);
  const status = statusOf(error);
  // These two are told in our own words only: the SDK's and S3's may quote a key, a token or a helper's output.
  if (name === 'CredentialsProviderError') {
    return 'no AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or give the machine a role';
  }
  if (BAD_CREDENTIALS.test(name)) return `the AWS credentials are wrong or have expired (${name})`;

  if (name === 'NoSuchBucket') return 'the bucket does not exist';
  if (name === 'NoSuchVersion') return 'that version of the object does not exist';
  if (name === 'NoSuchKey') return 'the object does not exist';
  if (name === 'NotFound') return 'the object, or its bucket, does not exist';
  if (name === 'NoSuchUpload') return 'its multipart upload was aborted from elsewhere';
  if (name === 'InvalidObjectState') return 'the object is archived in a Glacier class or tier. Restore it first';
  if (status === 412 && action.startsWith('s3:Get')) return 'the object was replaced by another while it was in use';

  const said = detailOf(name, message, code, status);
  if (OUT_OF_DESCRIPTORS.includes(code ?? '')) return `too many files are open (${said}). Lower concurrency`;
  if (isTransient(error))
    return status && status >= 400 ? `S3 is busy or failing (${said})` : `the connection failed (${said})`;
  if (/^KMS|\bkms:/.test(`${name} ${message}`)) {
    return `its KMS key cannot be used (${said}). The key must be enabled, and allow kms:Decrypt, and kms:GenerateDataKey for writing`;
  }
  return status === 403 ? `access denied (${said}). ${adviceOnDenial(action, message)}` : said;
}

function adviceOnDenial(action: string, message: string): string {
  const hint = action.startsWith('s3:Get') ? '. Without s3:ListBucket, a missing object gets this answer too' : '';
  // S3 names the policy that denied a request, but says nothing of who pays.
  const mayWantPayment = !paysAsRequester() && !/not authorized|policy/i.test(message);
  const payer = mayWantPayment
    ? `. If the bucket is requester-pays, set ${REQUESTER_PAYS}=true to accept the charges`
    : '';
  // A policy that demands a key does so by a condition, and S3 does not say which condition failed.
  const mayWantKey = action.startsWith('s3:PutObject');
  const key = mayWantKey ? '. If a policy demands SSE-KMS, set kms-key-id to the ARN of the key that it allows' : '';
  return `This needs ${action}${hint}${key}${payer}`;
}

function detailOf(name: string, message: string, code: string | undefined, status: number | undefined): string {
  // The SDK appends advice for programmers on further lines, and calls an answer without a body "UnknownError".
  const [line = ''] = message.split('\n');
  const text = /^Unknown(Error)?$/.test(line) ? '' : line;
  const label = code ?? (/^(Unknown|Error$|\d+$)/.test(name) ? status && `HTTP ${status}` : name);
  return printable(label && !text.includes(label) ? [label, text].filter(Boolean).join(': ') : text);
}
