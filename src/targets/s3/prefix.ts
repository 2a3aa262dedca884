import type { PathTree } from '../../check/path-tree.ts';
import type { Entry } from '../../entry/entry.ts';
import { parseS3 } from '../../options/location.ts';
import type { Settings } from '../../options/options.ts';
import { entryError, invalidOption, UntarError } from '../../report/errors.ts';
import { formatBytes, formatNumber, quote } from '../../report/text.ts';
import { deleteKeys } from '../../s3/delete.ts';
import { listPages } from '../../s3/listing.ts';
import type { RetryOptions } from '../../s3/request.ts';
import type { Destination, TargetOptions } from '../target.ts';
import { BucketClient, type Budget, budgetFor } from './bucket-client.ts';
import { Existing } from './existing.ts';
import { checkMetadataSize } from './headers.ts';

const MAX_KEY_BYTES = 1024;
const MAX_OBJECT_BYTES = 10_000 * 4 * 1024 ** 3;

export interface PrefixOptions extends RetryOptions, Pick<TargetOptions, 'signal' | 'protectedObjects'> {
  /** Shared with the run's other archives. Without it, this one has a budget of its own. */
  budget?: Budget | undefined;
  /** `existing.cutoff`, if an earlier invocation of the run has set it. */
  cutoff?: number | undefined;
}

/** A destination on S3: what may be written there, what was there before, and what `prune` deletes. */
export class Prefix implements Destination {
  readonly platform = 'linux';
  readonly bucket: string;
  /** Empty, or ends in a slash. */
  readonly key: string;
  readonly settings: Settings;
  readonly client: BucketClient;
  readonly existing: Existing;
  readonly #protectedKeys: Set<string>;

  constructor(location: string, settings: Settings, options: PrefixOptions) {
    const { bucket, key } = parseS3(location);
    if (settings.prune && /^\/*$/.test(key)) {
      throw invalidOption(`prune would empty the whole bucket ${quote(bucket)}: give the destination a prefix`);
    }
    const { protectedObjects = [], budget = budgetFor(settings), cutoff } = options;
    this.bucket = bucket;
    this.key = key === '' || key.endsWith('/') ? key : `${key}/`;
    this.settings = settings;
    this.client = new BucketClient(bucket, budget, options);
    this.existing = new Existing(this.client, this.key, cutoff);
    this.#protectedKeys = new Set(protectedObjects.flatMap((object) => (object.bucket === bucket ? object.key : [])));
  }

  addressOf(path: string) {
    return { bucket: this.bucket, key: this.key + path };
  }

  keepsLinks(): boolean {
    return false;
  }

  checkEntry({ path, size }: Pick<Entry, 'path' | 'size'>): void {
    const key = this.key + path;
    const length = Buffer.byteLength(key);
    if (length > MAX_KEY_BYTES) {
      const problem = `makes a key of ${formatNumber(length)} bytes, and S3 takes at most 1,024`;
      const advice = 'Shorten it with strip-components or rename, or exclude it';
      throw entryError('invalid-file-name', path, `${problem}. ${advice}`);
    }
    if (size > MAX_OBJECT_BYTES) {
      throw entryError('limit-exceeded', path, `has ${formatBytes(size)}, which is too large for one S3 object`);
    }
    if (this.#protectedKeys.has(key)) {
      const problem = `would overwrite ${quote(`s3://${this.bucket}/${key}`)}, the run's own source, status or manifest`;
      throw entryError('path-conflict', path, `${problem}. Choose another destination, or exclude it`);
    }
    checkMetadataSize(path, this.settings);
  }

  exists(path: string): boolean | Promise<boolean> {
    const answer = this.existing.exists(this.key + path);
    return typeof answer === 'boolean' ? answer : this.client.unlessStopped(answer);
  }

  // Keys do not conflict: "a" and "a/b" can both be objects. But an archive that gives no file is far likelier a wrong
  // option than a wish to empty the prefix.
  checkTree(tree: PathTree): void {
    const { prune, stripComponents } = this.settings;
    if (!prune || tree.hasFiles) return;
    const cause = stripComponents
      ? `Is strip-components ${stripComponents} too many for its paths?`
      : 'It holds none, or include, exclude or rename leaves them all out';
    throw new UntarError('no-match', `it gives no file, so prune would empty the destination. ${cause}`);
  }

  /**
   * Yields, a page at a time, the keys that are neither the archive's, nor protected, nor under one of `keptPrefixes`.
   * `from` is an earlier page's `next`.
   */
  async *staleKeys(tree: PathTree, keptPrefixes: string[], from?: string) {
    const kept = new Set(keptPrefixes);
    const isStale = (key: string) => {
      const path = key.slice(this.key.length);
      if (!key.startsWith(this.key) || path === '' || this.#protectedKeys.has(key) || liesUnder(kept, key))
        return false;
      // A console's folder marker stays if the archive has that directory.
      return path.endsWith('/') ? tree.get(path.slice(0, -1))?.kind !== 'directory' : !tree.hasFile(path);
    };
    for await (const { objects, next } of listPages(this.addressOf(''), this.client.options, from)) {
      yield { keys: objects.map(({ key }) => key).filter(isStale), next };
    }
  }

  deleteKeys(keys: string[]): Promise<void> {
    return deleteKeys(this.addressOf(''), keys, this.client.options);
  }
}

/** Whether one of these prefixes, each of which ends in a slash, holds the key. */
function liesUnder(prefixes: Set<string>, key: string): boolean {
  for (let end = key.indexOf('/'); end >= 0; end = key.indexOf('/', end + 1)) {
    if (prefixes.has(key.slice(0, end + 1))) return true;
  }
  return false;
}
