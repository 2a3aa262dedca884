// What the steps of one execution leave for each other, under its own prefix beside the status objects:
//
//     scans/N         what the Nth scan found, and where the next goes on
//     plan            the stages, and where the shards lie
//     blobs/ID/N      the chunks of whatever is large: a part of the index, the shards of a plan
//     progress/N      how far shard N came before it failed or its time ran out
//     receipts/N      shard N is done
//     errors/KIND-N   why shard N last failed: for good (`final`) or not (`transient`)
//     uploads/N       the multipart upload for write N
//     prune           how far pruning has come
//     leases/NAME     a step that may be writing to the destination
import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { constants, gunzip, gzip } from 'node:zlib';
import { UntarError } from '../../src/report/errors.ts';
import { quote } from '../../src/report/text.ts';
import { deleteKeys, deleteObject } from '../../src/s3/delete.ts';
import { listPages } from '../../src/s3/listing.ts';
import { compareAndSwap, getObject, putObject } from '../../src/s3/object.ts';
import type { RequestOptions } from '../../src/s3/request.ts';
import { abortUpload, type UploadAddress } from '../../src/s3/writable.ts';
import { ChunkReader, type Chunks } from '../../src/stream/chunks.ts';
import { type StatusObject, withStatusHeaders } from '../status/status.ts';
import type { Attempt } from './attempt.ts';

/** Bytes of any length. Each writer has an id of its own, so a step that runs twice mixes no chunks. */
export interface StoredBlob {
  id: string;
  /** How many chunks it has. */
  pieces: number;
}

const ABORTS_AT_ONCE = 32;
const CHUNK_BYTES = 8 * 1024 * 1024;

export class WorkingObjects {
  readonly #status: StatusObject;
  readonly #prefix: string;
  readonly #options: RequestOptions;

  constructor({ statusObject, invocation }: Attempt, prefix: string) {
    this.#status = statusObject;
    this.#prefix = prefix;
    this.#options = { code: 'destination-failed', signal: invocation.lastMoment };
  }

  async read<T>(name: string): Promise<T | undefined> {
    return (await this.readVersion<T>(name))?.value;
  }

  /** With the ETag that `replace` asks for. */
  async readVersion<T>(name: string): Promise<{ value: T; etag: string } | undefined> {
    const object = await getObject(this.#address(name), this.#options);
    return object && { value: JSON.parse((await promisify(gunzip)(object.body)).toString()), etag: object.etag };
  }

  /** For an object that an earlier step has written. */
  async require<T>(name: string): Promise<T> {
    const value = await this.read<T>(name);
    if (value === undefined) throw this.#missing(name);
    return value;
  }

  async write(name: string, value: unknown): Promise<void> {
    await this.#put(name, await encoded(value));
  }

  /** Of several writers the first wins. Gives what is stored. */
  async create<T>(name: string, value: T): Promise<T> {
    if (await this.replace(name, value, undefined)) return value;
    return (await this.read<T>(name)) ?? this.create(name, value);
  }

  /** Writes over the object whose ETag is `over`, or where there is none. Gives the new ETag if that held. */
  async replace(name: string, value: unknown, over: string | undefined): Promise<string | undefined> {
    const Body = await encoded(value);
    return withStatusHeaders(this.#status, (headers) =>
      compareAndSwap(this.#address(name), { ...headers, Body }, over, this.#options),
    );
  }

  async writeBlob(chunks: Iterable<Buffer>): Promise<StoredBlob> {
    const blob = { id: randomUUID(), pieces: 0 };
    const input = new ChunkReader(
      (async function* () {
        yield* chunks;
      })(),
    );
    for (let chunk = await input.read(CHUNK_BYTES); chunk.length > 0; chunk = await input.read(CHUNK_BYTES)) {
      await this.#put(`blobs/${blob.id}/${blob.pieces++}`, chunk);
    }
    return blob;
  }

  async *readBlobs(blobs: StoredBlob[]): Chunks {
    for (const { id, pieces } of blobs) {
      for (let chunk = 0; chunk < pieces; chunk++) {
        const name = `blobs/${id}/${chunk}`;
        const object = await getObject(this.#address(name), this.#options);
        if (!object) throw this.#missing(name);
        yield object.body;
      }
    }
  }

  /** The objects in a folder, each with its name in that folder. */
  async list(folder: string): Promise<{ name: string; modified: number }[]> {
    const address = this.#address(folder);
    const found = [];
    for await (const { objects } of listPages(address, this.#options)) {
      found.push(...objects.map(({ key, modified }) => ({ name: key.slice(address.key.length), modified })));
    }
    return found;
  }

  delete(name: string): Promise<void> {
    return deleteObject(this.#address(name), this.#options);
  }

  /** Deletes a folder, or everything. */
  async clear(folder = ''): Promise<void> {
    const address = this.#address(folder);
    const keys = (await this.list(folder)).map(({ name }) => address.key + name);
    await deleteKeys(address, keys, this.#options);
  }

  /** Aborts every multipart upload that the execution has open. */
  async abortUploads(): Promise<void> {
    const abort = async ({ name }: { name: string }) => {
      const upload = await this.read<UploadAddress>(`uploads/${name}`);
      if (upload) await abortUpload(upload);
      await this.delete(`uploads/${name}`);
    };
    await Readable.from(await this.list('uploads/')).forEach(abort, { concurrency: ABORTS_AT_ONCE });
  }

  #put(name: string, Body: Buffer): Promise<string> {
    return withStatusHeaders(this.#status, (headers) =>
      putObject(this.#address(name), { ...headers, Body }, this.#options),
    );
  }

  #address(name: string) {
    return { bucket: this.#status.bucket, key: this.#prefix + name };
  }

  #missing(name: string): UntarError {
    const { bucket, key } = this.#address(name);
    const problem = `the working object ${quote(`s3://${bucket}/${key}`)} has been deleted`;
    return new UntarError('destination-failed', `${problem}. Send the archive's source again`);
  }
}

function encoded(value: unknown): Promise<Buffer> {
  return promisify(gzip)(JSON.stringify(value), { level: constants.Z_BEST_SPEED });
}
