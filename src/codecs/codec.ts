import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { formatBytes } from '../report/text.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { MiB } from '../stream/sizes.ts';

export interface DecodeOptions {
  /** In bytes; 0 for no limit. */
  maxWindow: number;
  warn: Warn;
  signal: AbortSignal;
  /**
   * Told of each entry point after the start, in order, as the decoder reads past it. That is before the decoded byte
   * at the point is given out, and may be before earlier ones are.
   */
  onEntryPoint?: ((point: EntryPoint) => void) | undefined;
  /** The stored offset from which the next entry point is wanted. gzip, whose points cost work, looks for none before it. */
  nextEntryPointAt?: (() => number) | undefined;
  /** The input starts at this point, and not at the start of the archive. */
  from?: EntryPoint | undefined;
  /** Decoding stops at this point, and the input need go no further. */
  to?: EntryPoint | undefined;
}

/** A place where decoding can begin. The stored bytes between two points give exactly the decoded bytes between them. */
export interface EntryPoint {
  /** If the place lies inside a byte, this is the next byte, and `state` holds the bits before it. */
  storedOffset: number;
  decodedOffset: number;
  /** What else the decoder needs, in a layout of its own. Indexes store it, so a layout never changes. */
  state?: Buffer | undefined;
}

export async function readExactly(input: ChunkReader, length: number, format: string): Promise<Buffer> {
  const bytes = await input.read(length);
  if (bytes.length < length) throw cutShort(format);
  return bytes;
}

/** The state of an entry point, which comes from an index and so may be anything. */
export function stateOf({ state }: EntryPoint, length: number, format: string): Buffer {
  if (state?.length !== length) throw damaged(format, 'an entry point does not belong to it');
  return state;
}

export function cutShort(format: string): UntarError {
  return new UntarError('truncated', `the ${format} stream ends early: the archive was cut short`);
}

export function damaged(format: string, detail: string, cause?: unknown): UntarError {
  return new UntarError('corrupt', `the ${format} stream is damaged: ${detail}`, { cause });
}

export function windowTooLarge(format: string, window: number, limit: number): UntarError {
  const mebibytes = Math.ceil(window / MiB);
  const enough = mebibytes % 1024 === 0 ? `${mebibytes / 1024}GiB` : `${mebibytes}MiB`;
  return new UntarError(
    'limit-exceeded',
    `the ${format} stream needs a decoder window of ${formatBytes(window)}, above the limit of ${formatBytes(limit)}: ` +
      `set max-window to ${enough} to read it`,
  );
}

export function noMemory(format: string): UntarError {
  return new UntarError('limit-exceeded', `there is no memory for the ${format} decoder window`);
}
