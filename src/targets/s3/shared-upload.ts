// A multipart upload that outlives an invocation. Its id lies in a store, where every shard that has parts of the file
// finds it, and so does whoever must abort it.
import { messageOf, UntarError } from '../../report/errors.ts';
import { faultOf } from '../../s3/faults.ts';
import { abortUpload, type UploadAddress } from '../../s3/writable.ts';
import type { BucketClient } from './bucket-client.ts';
import type { CopyOrigin } from './copy.ts';
import { type Guard, makerOf } from './guard.ts';
import { Multipart, needsNewUpload, type Part } from './multipart.ts';
import { type ObjectWrite, serialOf } from './write.ts';

export interface UploadStore {
  read<T>(name: string): Promise<T | undefined>;
  /** Of several writers the first wins. Gives what is stored. */
  create<T>(name: string, value: T): Promise<T>;
  delete(name: string): Promise<void>;
}

/** Some parts of one upload, by their index, as `OpenUpload` holds them. */
export interface SentParts {
  id: string;
  parts: Record<number, string>;
}

interface Context {
  client: BucketClient;
  guard: Guard;
  store: UploadStore;
}

export class SharedUpload {
  readonly #context: Context;
  readonly #write: ObjectWrite;
  readonly #address: UploadAddress;
  readonly #multipart: Multipart;

  private constructor(context: Context, write: ObjectWrite, address: UploadAddress, partCount: number) {
    const state = { ...address, call: write.number, parts: Array(partCount).fill('') };
    this.#context = context;
    this.#write = write;
    this.#address = address;
    this.#multipart = new Multipart(context.client, write, state);
  }

  static async open(context: Context, write: ObjectWrite, partCount: number): Promise<SharedUpload | undefined> {
    const { client, store } = context;
    if (await isMade(context, write)) return undefined;
    let address = await store.read<UploadAddress>(nameOf(write));
    if (!address) {
      const own = new Multipart(client, write);
      await own.begin(partCount);
      const { bucket, key, id } = own.state;
      address = await store.create(nameOf(write), { bucket, key, id });
      if (address.id !== id) await own.close();
    }
    return new SharedUpload(context, write, address, partCount);
  }

  get sent(): SentParts {
    const parts = [...this.#multipart.state.parts.entries()].filter(([, part]) => part);
    return { id: this.#address.id, parts: Object.fromEntries(parts) };
  }

  /** Takes note of parts that were sent before. False if they went to an upload that has since been given up. */
  adopt(earlier: SentParts | undefined): boolean {
    if (earlier?.id !== this.#address.id) return false;
    Object.assign(this.#multipart.state.parts, earlier.parts);
    return true;
  }

  has(part: Part): boolean {
    return this.#multipart.has(part);
  }

  upload(part: Part, body: Buffer): Promise<void> {
    return this.#multipart.upload(part, body).catch(this.#giveUpIfLost);
  }

  copy(part: Part, from: CopyOrigin): Promise<void> {
    return this.#multipart.copy(part, from).catch(this.#giveUpIfLost);
  }

  /** Makes the object. Every part must have been sent. */
  async finish(): Promise<void> {
    const { guard, store } = this.#context;
    await this.#multipart.sweep(true);
    await guard.make(this.#write, (condition) => this.#multipart.complete(condition)).catch(this.#giveUpIfLost);
    await this.#multipart.close();
    await store.delete(nameOf(this.#write));
  }

  /** An upload that can never be completed is given up, so that a retry begins another. */
  readonly #giveUpIfLost = async (error: unknown): Promise<void> => {
    // Under KMS a part gets a new ETag each time, so a shard that ran twice can leave one that no receipt names.
    if (!/^(NoSuchUpload|InvalidPart)$/.test(faultOf(error).name ?? '') && !needsNewUpload(error)) throw error;
    if (await isMade(this.#context, this.#write)) return;
    await abortUpload(this.#address);
    const { store } = this.#context;
    const name = nameOf(this.#write);
    if ((await store.read<UploadAddress>(name))?.id === this.#address.id) await store.delete(name);
    throw new UntarError('destination-failed', messageOf(error), { transient: true });
  };
}

async function isMade({ client, guard }: Context, write: ObjectWrite): Promise<boolean> {
  return makerOf(await client.head(write.headers.Key), guard.run, write) === 'this-or-later';
}

function nameOf(write: ObjectWrite): string {
  return `uploads/${serialOf(write)}`;
}
