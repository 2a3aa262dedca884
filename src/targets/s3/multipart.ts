// Not @aws-sdk/lib-storage: it cannot continue an upload, copy parts, or share a budget of bytes between files.
import { createHash, subtle } from 'node:crypto';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListMultipartUploadsCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { s3Client } from '../../s3/client.ts';
import { faultOf, statusOf } from '../../s3/faults.ts';
import { type Condition, unlessMissing, unquoted, writeAction } from '../../s3/object.ts';
import { type Operation, s3Request, s3Send } from '../../s3/request.ts';
import { abortUpload } from '../../s3/writable.ts';
import { MiB } from '../../stream/sizes.ts';
import type { PlannedWrite } from '../planned-write.ts';
import type { BucketClient } from './bucket-client.ts';
import { diverged, type OpenUpload } from './checkpoint.ts';
import { type CopyOrigin, copySource } from './copy.ts';
import type { ObjectHeaders } from './headers.ts';
import { type ObjectWrite, WRITE_MARK } from './write.ts';

const MAX_PARTS = 10_000;
const DAY_MS = 24 * 60 * 60 * 1000;

export function uploadPartSize(size: number): number {
  // Fewer parts make a shorter checkpoint, but several must fit in the budget of bytes.
  return partSizeFor(size, Math.min(Math.max(size / 2000, 8 * MiB), 24 * MiB));
}

/** Far below the 5 GB that one request may copy, so that each is over well within a pause or a stall's timeout. */
export function copyPartSize(size: number): number {
  return partSizeFor(size, 64 * MiB);
}

/** In whole MiB, and large enough for S3's limit on the number of parts. */
function partSizeFor(size: number, preferred: number): number {
  return Math.ceil(Math.max(preferred, size / MAX_PARTS) / MiB) * MiB;
}

export interface Part {
  index: number;
  start: number;
  length: number;
}

/** The parts in which a write is uploaded or copied. One of more than one part is a multipart upload. */
export function partsOf({ size, from }: Pick<PlannedWrite, 'size' | 'from'>): Part[] {
  const partSize = from === undefined ? uploadPartSize(size) : copyPartSize(size);
  return Array.from({ length: Math.ceil(size / partSize) }, (_, index) => {
    const start = index * partSize;
    return { index, start, length: Math.min(partSize, size - start) };
  });
}

/** After a conflict with another write to its key, an upload can never be completed, as CompleteMultipartUpload's page says. */
export function needsNewUpload(error: unknown): boolean {
  return statusOf(error) === 409 && faultOf(error).name !== 'OperationAborted';
}

/** One multipart upload. */
export class Multipart {
  /** Its `id` is empty except while S3 holds the upload open. */
  readonly state: OpenUpload;

  readonly #client: BucketClient;
  readonly #headers: ObjectHeaders;
  #mayHaveDuplicates = false;

  /** `earlier` is the upload that was begun for this write before, if any. */
  constructor(client: BucketClient, { number, headers }: ObjectWrite, earlier?: OpenUpload) {
    this.#client = client;
    this.#headers = headers;
    this.state = earlier ?? { call: number, bucket: headers.Bucket, key: headers.Key, id: '', parts: [] };
    if (this.state.key !== headers.Key) throw diverged();
  }

  /** Continues the paused upload if S3 still has it, and otherwise starts a new one. */
  async begin(partCount: number): Promise<void> {
    if (this.state.id && (await this.#isStillOpen(partCount - 1))) return;
    const wantsChecksum = (await s3Client().config.requestChecksumCalculation()) === 'WHEN_SUPPORTED';
    const input = { ...this.#headers, ChecksumAlgorithm: wantsChecksum ? ('CRC32' as const) : undefined };
    let attempts = 0;
    const { UploadId = '' } = await s3Request(this.#operation(), (abortSignal) => {
      this.#mayHaveDuplicates = ++attempts > 1;
      return s3Client().send(new CreateMultipartUploadCommand(input), { abortSignal });
    });
    Object.assign(this.state, { id: UploadId, parts: Array(partCount).fill('') });
  }

  // An invocation that crashed may have completed or aborted it. That must be known before any bytes are passed over,
  // and a throwaway part finds out on every store, with no further permission.
  async #isStillOpen(index: number): Promise<boolean> {
    this.state.parts[index] = '';
    try {
      await this.#send(index, Buffer.alloc(1));
      return true;
    } catch (error) {
      unlessMissing(error);
      this.state.id = '';
      return false;
    }
  }

  has({ index }: Part): boolean {
    return Boolean(this.state.parts[index]);
  }

  /** Of all parts so far. Empty if the store takes none. */
  get checksums(): string {
    return this.state.parts.map((part) => part.split(' ')[1]).join('');
  }

  async upload({ index }: Part, body: Buffer): Promise<void> {
    this.#record(index, await this.#send(index, body));
  }

  async copy({ index, start, length }: Part, from: CopyOrigin): Promise<void> {
    const first = start + (from.offset ?? 0);
    const command = new UploadPartCopyCommand({
      ...this.#address(),
      PartNumber: index + 1,
      CopySource: copySource(from),
      CopySourceIfMatch: from.etag && `"${from.etag}"`,
      CopySourceRange: `bytes=${first}-${first + length - 1}`,
    });
    const copied = await s3Send(this.#operation('s3:GetObject'), command);
    this.#record(index, copied.CopyPartResult ?? {});
  }

  async complete(condition: Condition): Promise<void> {
    const Parts = this.state.parts.map((part, index) => {
      const [etag, ChecksumCRC32] = part.split(' ');
      return { PartNumber: index + 1, ETag: `"${etag}"`, ChecksumCRC32 };
    });
    const command = new CompleteMultipartUploadCommand({
      ...this.#address(),
      MultipartUpload: { Parts },
      ...condition,
    });
    try {
      await s3Send({ ...this.#operation(), isFinal: needsNewUpload }, command);
    } catch (error) {
      // If the answer to an attempt that worked was lost, the next one finds the upload gone.
      if (faultOf(error).name !== 'NoSuchUpload' || !(await this.#isInPlace())) throw error;
    }
    this.state.id = '';
  }

  /** Aborts the upload unless it was completed. */
  async close(): Promise<void> {
    if (this.state.id) await abortUpload(this.state);
    this.state.id = '';
  }

  /**
   * Aborts other uploads to this key, which a killed process or a lost answer left open. Unless the key is ours
   * alone, a young one may belong to a live run and stays. This is a courtesy, so failing at it is no error.
   */
  async sweep(isOursAlone = false): Promise<void> {
    const { bucket, key, id } = this.state;
    const before = isOursAlone || this.#mayHaveDuplicates ? Number.POSITIVE_INFINITY : Date.now() - DAY_MS;
    try {
      const command = new ListMultipartUploadsCommand({ Bucket: bucket, Prefix: key });
      const { Uploads = [] } = await s3Send(this.#client.operation('s3:ListBucketMultipartUploads', key), command);
      for (const { Key, UploadId = id, Initiated } of Uploads) {
        if (Key === key && UploadId !== id && Number(Initiated) < before)
          await abortUpload({ bucket, key, id: UploadId });
      }
    } catch {}
  }

  async #isInPlace(): Promise<boolean> {
    const { parts, key } = this.state;
    const object = await this.#client.head(key);
    if (object?.metadata?.[WRITE_MARK]) return object.metadata[WRITE_MARK] === this.#headers.Metadata[WRITE_MARK];
    // An upload from an older release's checkpoint has no mark. Unless KMS encrypts it, its ETag can be worked out.
    const digests = Buffer.concat(parts.map((part) => Buffer.from(part.slice(0, 32), 'hex')));
    const etag = `${createHash('md5').update(digests).digest('hex')}-${parts.length}`;
    return object?.etag === etag;
  }

  async #send(index: number, Body: Buffer) {
    const command = new UploadPartCommand({ ...this.#address(), PartNumber: index + 1, Body });
    // The signer would hash the part on the main thread, which is what limits a large file.
    const digest = Buffer.from(await subtle.digest('SHA-256', Body)).toString('hex');
    command.middlewareStack.add(
      (next) => (args) => {
        (args.request as { headers: Record<string, string> }).headers['x-amz-content-sha256'] = digest;
        return next(args);
      },
      { step: 'build' },
    );
    return s3Send(this.#operation(), command);
  }

  #record(index: number, part: { ETag?: string | undefined; ChecksumCRC32?: string | undefined }): void {
    this.state.parts[index] = [unquoted(part.ETag ?? ''), part.ChecksumCRC32].filter(Boolean).join(' ');
  }

  #address() {
    return { Bucket: this.state.bucket, Key: this.state.key, UploadId: this.state.id };
  }

  #operation(...otherActions: string[]): Operation {
    return this.#client.operation(writeAction(this.#headers, ...otherActions), this.state.key);
  }
}
