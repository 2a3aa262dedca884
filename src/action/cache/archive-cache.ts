// Keeps remote archives in the Actions cache.
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../report/errors.ts';
import type { Report } from '../../report/report.ts';
import { formatBytes } from '../../report/text.ts';
import { fileSource } from '../../sources/file.ts';
import type { ByteSource, OpenOptions, Source } from '../../sources/source.ts';
import { isUrlSource } from '../../sources/url.ts';
import type { Chunks } from '../../stream/chunks.ts';
import type { ActionContext } from '../context.ts';
import { callToolkit } from '../toolkit.ts';
import { appendDigest, ENTRY_FILE, verifyEntry } from './entry.ts';
import { type RemoteVersion, remoteVersion } from './key.ts';

interface CacheEntry {
  key: string;
  directory: string;
}

/** Only a miss can be saved: a damaged entry keeps its key, and a cache that failed is left alone. */
type Lookup = { result: 'hit' | 'miss'; entry: CacheEntry } | { result: 'unusable' };

export class ArchiveCache {
  readonly #context: ActionContext;
  #enabled = Boolean(process.env.ACTIONS_RESULTS_URL || process.env.ACTIONS_CACHE_URL);
  readonly #remote = new Set<Source>();
  readonly #hits = new Set<Source>();
  /** Whole downloads that wait to be saved. */
  readonly #copies = new Map<Source, CacheEntry>();

  constructor(context: ActionContext) {
    this.#context = context;
    if (!this.#enabled) context.log.info('The cache is not used: this runner has no cache service.');
  }

  /** The same archive, read from the cache if it is there. A local one is returned as it is. */
  wrap(source: Source): Source {
    if (!this.#enabled || !('open' in source) || !(isUrlSource(source) || source.object)) return source;
    const { label, fileName, object } = source;
    const open: ByteSource['open'] = (signal, options) => this.#open(source, wrapped, signal, options);
    const wrapped: ByteSource = { label, fileName, ...(object && { object }), rereadable: false, open };
    this.#remote.add(wrapped);
    return wrapped;
  }

  allHit(): boolean {
    return this.#hits.size > 0 && this.#hits.size === this.#remote.size;
  }

  /** Saves the downloads that passed. `sources` are in the order of the report. */
  async save(sources: Source[], report: Report): Promise<void> {
    for (const [index, source] of sources.entries()) {
      const entry = this.#copies.get(source);
      const { status, sha256 } = report.archives[index] ?? {};
      if (!entry || !sha256 || status !== 'extracted' || !this.#enabled) continue;
      try {
        await appendDigest(join(entry.directory, ENTRY_FILE), sha256);
        const { label } = source;
        const { done, refusal } = await this.#call('saveCache', entry, `Saving ${label} to the cache`);
        this.#context.log.info(done ? `Cached ${label} as ${entry.key}` : `Did not cache ${label}: ${refusal}`);
      } catch (error) {
        this.#disable(error);
      }
    }
  }

  async #open(source: ByteSource, wrapped: Source, signal: AbortSignal, options: OpenOptions | undefined) {
    const version = await this.#versionOf(source, signal);
    if (!version) return source.open(signal, options);
    const lookup = await this.#restore(version.key, source.label);
    if (lookup.result === 'hit') {
      this.#context.log.info(`Restored ${source.label} from the cache`);
      this.#hits.add(wrapped);
      return fileSource(join(lookup.entry.directory, ENTRY_FILE)).open(signal);
    }
    const { chunks, size, matchesKey } = await version.open(signal, options);
    if (lookup.result === 'unusable' || !matchesKey || this.#context.inputs.settings.dryRun) return { chunks, size };
    return { chunks: this.#copying(chunks, wrapped, lookup.entry), size };
  }

  async #versionOf(source: ByteSource, signal: AbortSignal): Promise<RemoteVersion | undefined> {
    const { inputs, log } = this.#context;
    if (!this.#enabled) return undefined;
    try {
      const version = await remoteVersion(source, inputs.settings.sha256, signal);
      if (!version) log.info(`Not caching ${source.label}: it has no ETag or Last-Modified. Give sha256 to cache it.`);
      return version;
    } catch (error) {
      // The download has the retries, and names the fault if it stays.
      log.info(`Not caching ${source.label}: ${messageOf(error)}`);
      return undefined;
    }
  }

  async #restore(key: string, label: string): Promise<Lookup> {
    const { inputs, log, temp } = this.#context;
    try {
      const entry = { key, directory: temp.directory() };
      const { done, refusal } = await this.#call('restoreCache', entry, `Restoring ${label}`);
      if (refusal) log.info(`Did not restore ${label}: ${refusal}`);
      if (!done) return { result: 'miss', entry };
      if (await verifyEntry(join(entry.directory, ENTRY_FILE), inputs.settings.sha256)) return { result: 'hit', entry };
      log.warning(`${label}: its cache entry is damaged and was not used. To replace it: gh cache delete ${key}`);
    } catch (error) {
      this.#disable(error);
    }
    return { result: 'unusable' };
  }

  /** Passes the chunks on, and keeps a copy for as long as the disk takes it. */
  async *#copying(chunks: Chunks, source: Source, entry: CacheEntry): AsyncGenerator<Buffer> {
    const path = join(entry.directory, ENTRY_FILE);
    const file = await open(path, 'w').catch((error) => this.#disable(error));
    try {
      for await (const chunk of chunks) {
        if (this.#enabled) await file?.writeFile(chunk).catch((error) => this.#disable(error));
        yield chunk;
      }
      this.#copies.set(source, entry);
    } finally {
      await file?.close().catch((error) => this.#disable(error));
      if (!this.#enabled) await rm(path, { force: true }).catch((error) => this.#disable(error));
    }
  }

  #call(name: 'restoreCache' | 'saveCache', { key, directory }: CacheEntry, doing: string) {
    const onTraffic = (bytes: number) => this.#context.log.throttled(() => `${doing}: ${formatBytes(bytes)}`);
    return callToolkit(this.#context, name, { key }, { directory, onTraffic });
  }

  /** After one failure the cache is left alone, so that an outage costs its wait once. */
  #disable(error: unknown): void {
    const { log, signal } = this.#context;
    if (this.#enabled && !signal.aborted) log.warning(`Going on without the cache: ${messageOf(error)}`);
    this.#enabled = false;
  }
}
