// One archive of the check, and every object that the stack makes of it.
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  ListObjectVersionsCommand,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { pack } from 'tar-stream';
import { parseS3 } from '../../src/options/location.ts';
import { destinationOf, fillTemplate } from '../../src/options/template.ts';
import { Failure } from './stack.js';

const OUTPUTS = ['UNTAR_DESTINATION', 'UNTAR_STATUS', 'UNTAR_MANIFEST', 'UNTAR_WRITE_INDEX'];

export class Sample {
  isUploaded = false;
  #stack;
  #archive;
  /** The address that each of `OUTPUTS` gives this archive, by its variable. */
  #outputs = {};

  /** Throws if the stack would write this archive where other archives' results lie. */
  constructor(stack, mark, name) {
    const fileName = `${mark}-${name}`;
    this.#stack = stack;
    this.#archive = { bucket: stack.bucket, key: stack.uploadPrefix + fileName };
    this.source = `s3://${stack.bucket}/${this.#archive.key}`;
    for (const variable of OUTPUTS.filter((each) => stack.variables[each])) {
      const fill = variable === 'UNTAR_DESTINATION' ? destinationOf : fillTemplate;
      const address = parseS3(fill(stack.variables[variable].trim(), { fileName, object: this.#archive }));
      if (!address.key.includes(mark)) {
        const problem = 'nothing was uploaded, since a sample would overwrite or prune the results of other archives';
        throw new Failure(problem, `${variable} holds neither {name} nor {key}`);
      }
      this.#outputs[variable] = address;
    }
  }

  /** `entries` are tar headers, each with the `content` of a file. */
  async upload(entries) {
    this.#stack.signal.throwIfAborted();
    const tar = pack();
    for (const { content, ...header } of entries) tar.entry(header, content);
    tar.finalize();
    const { bucket: Bucket, key: Key } = this.#archive;
    await this.#stack.s3(new PutObjectCommand({ Bucket, Key, Body: gzipSync(await buffer(tar)) }));
    this.isUploaded = true;
  }

  async status() {
    const text = await this.#read(this.#outputs.UNTAR_STATUS);
    return text && JSON.parse(text);
  }

  /** What lies in the destination, as text by path. */
  async files() {
    const { bucket, key: prefix } = this.#outputs.UNTAR_DESTINATION;
    const files = (await this.#list({ bucket, key: prefix })).map(async ({ Key }) => [
      Key.slice(prefix.length),
      await this.#read({ bucket, key: Key }),
    ]);
    return Object.fromEntries(await Promise.all(files));
  }

  /** The working objects of its execution that are left. */
  async workingObjects() {
    const prefix = await this.#workPrefix();
    return prefix ? this.#list(prefix) : [];
  }

  /** Gives the number of objects removed. The archive goes first, so that a late event finds nothing to unpack. */
  async remove() {
    if (!this.isUploaded) return 0;
    let count = await this.#removeUnder(this.#archive);
    const prefixes = [await this.#workPrefix().catch(() => undefined), ...Object.values(this.#outputs)];
    const errors = [];
    for (const prefix of prefixes.filter(Boolean)) {
      count += await this.#removeUnder(prefix).catch((error) => {
        if (error.cause?.name !== 'NoSuchBucket') errors.push(error);
        return 0;
      });
    }
    if (errors.length > 0) throw errors[0];
    return count;
  }

  /** It is named for the run, and so is this archive's alone. */
  async #workPrefix() {
    const key = (await this.status())?.run.workPrefix;
    return key && { bucket: this.#outputs.UNTAR_STATUS.bucket, key };
  }

  /** By version where the store and the user's rights allow, since a plain delete leaves a versioned bucket's data. */
  async #removeUnder(prefix) {
    const { bucket: Bucket, key: Prefix } = prefix;
    const listing = await this.#stack.s3(new ListObjectVersionsCommand({ Bucket, Prefix })).catch(() => ({}));
    const versions = [...(listing.Versions ?? []), ...(listing.DeleteMarkers ?? [])];
    const isVersioned = versions.some(({ VersionId }) => VersionId && VersionId !== 'null');
    const objects = isVersioned ? versions : await this.#list(prefix);
    for (const { Key, VersionId } of objects) await this.#stack.s3(new DeleteObjectCommand({ Bucket, Key, VersionId }));
    return new Set(objects.map(({ Key }) => Key)).size;
  }

  /** One page holds all that a sample makes. */
  async #list({ bucket: Bucket, key: Prefix }) {
    return (await this.#stack.s3(new ListObjectsV2Command({ Bucket, Prefix }))).Contents ?? [];
  }

  async #read({ bucket: Bucket, key: Key }) {
    try {
      return await (await this.#stack.s3(new GetObjectCommand({ Bucket, Key }))).Body.transformToString();
    } catch (error) {
      if (error.cause?.name === 'NoSuchKey') return undefined;
      throw error;
    }
  }
}
