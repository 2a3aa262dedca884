import { UntarError } from '../../report/errors.ts';
import { formatBytes } from '../../report/text.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { OpenOptions, Range } from '../source.ts';

/** What a reply tells of the file that it is from. */
export interface Version {
  /** An ETag, or else a Last-Modified. */
  tag: string | undefined;
  /** Whether the tag changes with the `content`, only with the file's `time` or size, or promises nothing. */
  tagFollows: 'content' | 'time' | undefined;
  /** Of the whole file. */
  size: number | undefined;
}

export interface Reply extends Version {
  /** Undefined if the body is the whole file. */
  range: Range | undefined;
  /** False if the server says that it has no ranges, or may not give the same bytes twice. */
  allowsRanges: boolean;
  body: Chunks;
  close(): void;
}

export interface Request {
  /** Without an `end`, the rest of the file. */
  range?: { start: number; end?: number };
  /** The version that the range should be of. Servers may ignore this, so the reply is checked too. */
  version?: Version | undefined;
  /** One of many: it may use a kept connection, and skip the redirects that an earlier request has followed. */
  isRepeat?: boolean;
  signal: AbortSignal;
}

/** A remote archive's protocol: how to ask for bytes, and what its failures mean. */
export interface RangeServer {
  /** If set, a reply with another tag is an error, even if its bytes are the same. */
  readonly requiredTag: string | undefined;
  /** One request, not retried. */
  request(request: Request): Promise<Reply>;
  /** How many of `connections` may fetch ranges of a whole download, and whether its first reply stays open too. */
  share(
    version: Version,
    connections: number | undefined,
  ): { connections: number | undefined; keepsFirstReply: boolean };
  statusOf(error: unknown): number | undefined;
  /** Waits for the next attempt after that many failures in a row, or throws if there is to be none. */
  waitOrGiveUp(error: unknown, failures: number, signal: AbortSignal): Promise<void>;
  /** The error for a body that broke off, with a `cause` or by ending early. `where` is as "after 5 MiB". */
  cut(where: string, cause?: unknown): unknown;
  changed(): FileChanged;
}

export class FileChanged extends UntarError {}

export function isChange(server: RangeServer, error: unknown): boolean {
  return error instanceof FileChanged || server.statusOf(error) === 412;
}

export function isThrottling(status: number | undefined): boolean {
  return status === 429 || status === 503;
}

/** Sends a request until it is answered or fails for good. */
export async function requestRetrying(server: RangeServer, request: Request): Promise<Reply> {
  for (let failures = 1; ; failures++) {
    try {
      return await requestOnce(server, request);
    } catch (error) {
      await server.waitOrGiveUp(error, failures, request.signal);
    }
  }
}

export async function requestOnce(server: RangeServer, request: Request): Promise<Reply> {
  const reply = await server.request(request);
  if (!reply.tag || reply.tag === (server.requiredTag ?? reply.tag)) return reply;
  reply.close();
  throw server.changed();
}

/** The bytes of a range of `version`, from one request. A server may send fewer than it was asked for, or more. */
export async function* requestRange(server: RangeServer, version: Version, range: Range, signal: AbortSignal): Chunks {
  const { start, end } = range;
  const reply = await requestOnce(server, { range, version, isRepeat: true, signal });
  if (!reply.range || !continues(reply, version, start)) {
    reply.close();
    const isOtherTag = version.tag && reply.tag && !reply.tag.endsWith(version.tag);
    if (isOtherTag || (reply.range && reply.size !== version.size)) throw server.changed();
    const sent =
      reply.range?.start === start ? 'a range that may be of another version' : 'other bytes than it was asked for';
    throw new UntarError('source-failed', `cannot download: the server sent ${sent}`);
  }
  const where = `in the range from ${formatBytes(start)}`;
  let position = start;
  try {
    for await (const chunk of reply.body) {
      if (position + chunk.length > reply.range.end) throw new Error('the answer is longer than it says');
      const wanted = chunk.subarray(0, end - position);
      position += chunk.length;
      yield wanted;
      if (position >= end && reply.range.end > end) return;
    }
  } catch (error) {
    throw server.cut(where, error);
  }
  if (position < reply.range.end) throw server.cut(where);
}

/** Whether a reply holds the bytes of `version` from `start` on. */
export function continues(reply: Reply, { tag, size }: Version, start: number): boolean {
  const isSameFile = reply.tag === (tag ?? reply.tag) && reply.size === (size ?? reply.size);
  return isSameFile && reply.allowsRanges && reply.range?.start === start && reply.range.end > start;
}

/**
 * The first bytes, in hexadecimal, of the compressions that have a checksum: gzip, bzip2, xz unless its check is none,
 * and zstd with the checksum flag.
 */
const CHECKSUMMED = /^(1f8b08|425a683.314159265359|fd377a585a00000[14a]|28b52ffd.[4-7c-f])/;
export const HEAD_BYTES = 10;

/**
 * Whether further replies may be joined to this one, whose first bytes are `head`. Something must vouch for the
 * whole, and a time and a size do not: builds with fixed times replace a file and keep both. Nor do the
 * checksums of several members, which may each be of another version.
 */
export function mayJoin(
  { allowsRanges, tagFollows }: Reply,
  { isVerified = false, hasMembers }: OpenOptions,
  head?: Buffer,
): boolean {
  const hasChecksum = () => CHECKSUMMED.test(head?.toString('hex', 0, HEAD_BYTES) ?? '') && !hasMembers?.();
  return allowsRanges && (isVerified || tagFollows === 'content' || (tagFollows === 'time' && hasChecksum()));
}
