// A multipart upload that outlives a step. Its id lies in a working object, where every shard that has parts of the
// file finds it, and so does whoever must abort it.
import type { S3Address } from '../../src/options/location.ts';
import { messageOf, UntarError } from '../../src/report/errors.ts';
import { faultOf } from '../../src/s3/faults.ts';
import { abortUpload } from '../../src/s3/writable.ts';
import type { BucketClient } from '../../src/targets/s3/bucket-client.ts';
import type { OpenUpload } from '../../src/targets/s3/checkpoint.ts';
import type { FencedOwnership } from '../../src/targets/s3/fenced-ownership.ts';
import { Multipart, needsNewUpload, type Part } from '../../src/targets/s3/multipart.ts';
import type { CopyOrigin } from '../../src/targets/s3/objects.ts';
import type { Write } from '../../src/targets/s3/ownership.ts';
import type { WorkingObjects } from '../run/working-objects.ts';

type StoredUpload = S3Address & { id: string };

/** Some parts of one upload, by their index, as `OpenUpload` holds them. */
export interface SentParts {
  id: string;
  parts: Record<number, string>;
}

interface Context {
  client: BucketClient;
  ownership: FencedOwnership;
  work: WorkingObjects;
}

const ABORTS_AT_ONCE = 32;

export class SharedUpload extends Multipart {
  readonly #context: Context;
  readonly #write: Write;
  readonly #state: OpenUpload;

  private constructor(context: Context, write: Write, state: OpenUpload) {
    super(context.client, write.headers, write.sequence, new Map([[write.sequence, state]]));
    this.#context = context;
    this.#write = write;
    this.#state = state;
  }

  /** Joins the write's upload, or begins it. Undefined if the object has been made already. */
  static async open(context: Context, write: Write, partCount: number): Promise<SharedUpload | undefined> {
    const { client, ownership, work } = context;
    if (await ownership.isDone(write)) return undefined;
    let stored = await work.read<StoredUpload>(nameOf(write));
    if (!stored) {
      const open = new Map<number, OpenUpload>();
      await new Multipart(client, write.headers, write.sequence, open).begin(partCount);
      const { bucket, key, id } = open.get(write.sequence) as OpenUpload;
      stored = await work.create(nameOf(write), { bucket, key, id });
      if (stored.id !== id) await abortUpload({ bucket, key, id });
    }
    return new SharedUpload(context, write, { ...stored, call: write.sequence, parts: Array(partCount).fill('') });
  }

  get sent(): SentParts {
    const { id, parts } = this.#state;
    return { id, parts: Object.fromEntries([...parts.entries()].filter(([, part]) => part)) };
  }

  /** Takes note of parts that were sent before. False if they went to an upload that has since been given up. */
  adopt(earlier: SentParts | undefined): boolean {
    if (earlier?.id !== this.#state.id) return false;
    Object.assign(this.#state.parts, earlier.parts);
    return true;
  }

  override upload(part: Part, body: Buffer): Promise<void> {
    return this.#guard(super.upload(part, body));
  }

  override copy(part: Part, from: CopyOrigin): Promise<void> {
    return this.#guard(super.copy(part, from));
  }

  /** Makes the object. Every part must have been sent. */
  async finish(): Promise<void> {
    await this.sweep(true);
    await this.#guard(this.#context.ownership.claim(this.#write, (condition) => this.complete(condition)));
    await this.close();
    await this.#context.work.delete(nameOf(this.#write));
  }

  /** An upload that can never be completed is given up, so that the step's retry begins another. */
  async #guard(request: Promise<void>): Promise<void> {
    try {
      await request;
    } catch (error) {
      // Under KMS a part gets a new ETag each time, so a shard that ran twice can leave one that no receipt names.
      if (!/^(NoSuchUpload|InvalidPart)$/.test(faultOf(error).name ?? '') && !needsNewUpload(error)) throw error;
      const { ownership, work } = this.#context;
      if (await ownership.isDone(this.#write)) return;
      await abortUpload(this.#state);
      const name = nameOf(this.#write);
      if ((await work.read<StoredUpload>(name))?.id === this.#state.id) await work.delete(name);
      throw new UntarError('destination-failed', messageOf(error), { transient: true });
    }
  }
}

/** Aborts every upload that a run has open. */
export async function abortUploads(work: WorkingObjects): Promise<void> {
  const names = (await work.list('uploads/')).map(({ name }) => `uploads/${name}`);
  const abort = async (name: string) => {
    const upload = await work.read<StoredUpload>(name);
    if (upload) await abortUpload(upload);
    await work.delete(name);
  };
  while (names.length > 0) await Promise.all(names.splice(0, ABORTS_AT_ONCE).map(abort));
}

function nameOf({ sequence }: Write): string {
  return `uploads/${sequence}`;
}
