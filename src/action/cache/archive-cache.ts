// Keeps remote archives in the Actions cache.
import { open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Digests } from '../../checksum/digest.ts';
import { messageOf } from '../../report/errors.ts';
import type { Report } from '../../report/report.ts';
import { formatBytes } from '../../report/text.ts';
import { fileSource } from '../../sources/file.ts';
import { isJoined, joinSources, type PinnedOpenOptions, partsOf } from '../../sources/join.ts';
import type { ByteSource, Source } from '../../sources/source.ts';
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

/** An archive, or one part of a joined one. */
interface Download {
  source: ByteSource;
  isPart: boolean;
  isHit: boolean;
  /** Set once all of it has been copied, to be saved if the archive passes. */
  copy?: CacheEntry;
}

/** Only a miss can be saved: a damaged entry keeps its key, and a cache that failed is left alone. */
type Lookup = { result: 'hit' | 'miss'; entry: CacheEntry } | { result: 'unusable' };

export class ArchiveCache {
  readonly #context: ActionContext;
  #enabled = Boolean(process.env.ACTIONS_RESULTS_URL || process.env.ACTIONS_CACHE_URL);
  /** For each remote archive, the downloads that it has asked the cache for. */
  readonly #downloads = new Map<Source, Download[]>();

  constructor(context: ActionContext) {
    this.#context = context;
    if (!this.#enabled) context.log.info('The cache is not used: this runner has no cache service.');
  }

  /**
   * The same archive, read from the cache if it is there. A local one is returned as it is. A joined one is one entry
   * if a digest of the whole names it, and otherwise an entry for each part.
   */
  wrap(source: Source): Source {
    if (!this.#enabled || !('open' in source) || !partsOf(source).some(isRemote)) return source;
    const downloads: Download[] = [];
    const cached = (inner: ByteSource, isPart: boolean): ByteSource => {
      const { openRanges: _, ...rest } = inner;
      const open: ByteSource['open'] = (signal, options = {}) => {
        const download = { source: inner, isPart, isHit: false };
        downloads.push(download);
        return this.#open(download, signal, options);
      };
      return { ...rest, rereadable: false, open };
    };
    let wrapped = cached(source, false);
    if (isJoined(source)) {
      const whole = wrapped;
      const byParts = joinSources(source.parts.map((part) => (isRemote(part) ? cached(part, true) : part)));
      const open: ByteSource['open'] = (signal, options: PinnedOpenOptions = {}) => {
        const isNamed = Object.values(options.digests ?? {}).some(Boolean) && !options.expectedOfParts;
        return (isNamed ? whole : byParts).open(signal, options);
      };
      wrapped = { ...whole, open };
    }
    this.#downloads.set(wrapped, downloads);
    return wrapped;
  }

  allHit(): boolean {
    const archives = [...this.#downloads.values()];
    return archives.length > 0 && archives.every((all) => all.length > 0 && all.every(({ isHit }) => isHit));
  }

  /** Saves the downloads that passed. `sources` are in the order of the report. */
  async save(sources: Source[], report: Report): Promise<void> {
    for (const [index, archive] of sources.entries()) {
      const { status, sha256 } = report.archives[index] ?? {};
      if (!sha256 || status !== 'extracted') continue;
      for (const { source, isPart, copy } of this.#downloads.get(archive) ?? []) {
        if (copy && this.#enabled) await this.#save(copy, source.label, isPart ? undefined : sha256);
      }
    }
  }

  async #save(entry: CacheEntry, label: string, sha256: string | undefined): Promise<void> {
    try {
      await appendDigest(join(entry.directory, ENTRY_FILE), sha256);
      const { done, refusal } = await this.#call('saveCache', entry, `Saving ${label} to the cache`);
      this.#context.log.info(done ? `Cached ${label} as ${entry.key}` : `Did not cache ${label}: ${refusal}`);
    } catch (error) {
      this.#disable(error);
    }
  }

  async #open(download: Download, signal: AbortSignal, options: PinnedOpenOptions) {
    const { source } = download;
    const { digests = {} } = options;
    const version = await this.#versionOf(source, digests, signal);
    if (!version) return source.open(signal, options);
    const lookup = await this.#restore(version.key, digests, source.label);
    if (lookup.result === 'hit') {
      this.#context.log.info(`Restored ${source.label} from the cache`);
      download.isHit = true;
      return fileSource(join(lookup.entry.directory, ENTRY_FILE)).open(signal);
    }
    const { chunks, size, matchesKey } = await version.open(signal, options);
    if (lookup.result === 'unusable' || !matchesKey || this.#context.inputs.settings.dryRun) return { chunks, size };
    return { chunks: this.#copying(chunks, download, lookup.entry), size };
  }

  async #versionOf(source: ByteSource, pinned: Digests, signal: AbortSignal): Promise<RemoteVersion | undefined> {
    const { log } = this.#context;
    if (!this.#enabled) return undefined;
    try {
      const version = await remoteVersion(source, pinned, signal);
      if (!version) log.info(`Not caching ${source.label}: it has no ETag or Last-Modified. Give sha256 to cache it.`);
      return version;
    } catch (error) {
      // The download has the retries, and names the fault if it stays.
      log.info(`Not caching ${source.label}: ${messageOf(error)}`);
      return undefined;
    }
  }

  async #restore(key: string, pinned: Digests, label: string): Promise<Lookup> {
    const { log, temp } = this.#context;
    try {
      const entry = { key, directory: temp.directory() };
      const { done, refusal } = await this.#call('restoreCache', entry, `Restoring ${label}`);
      if (refusal) log.info(`Did not restore ${label}: ${refusal}`);
      if (!done) return { result: 'miss', entry };
      if (await verifyEntry(join(entry.directory, ENTRY_FILE), pinned)) return { result: 'hit', entry };
      log.warning(`${label}: its cache entry is damaged and was not used. To replace it: gh cache delete ${key}`);
    } catch (error) {
      this.#disable(error);
    }
    return { result: 'unusable' };
  }

  /** Passes the chunks on, and keeps a copy for as long as the disk takes it. */
  async *#copying(chunks: Chunks, download: Download, entry: CacheEntry): AsyncGenerator<Buffer> {
    const path = join(entry.directory, ENTRY_FILE);
    const file = await open(path, 'w').catch((error) => this.#disable(error));
    try {
      for await (const chunk of chunks) {
        if (this.#enabled) await file?.writeFile(chunk).catch((error) => this.#disable(error));
        yield chunk;
      }
      download.copy = entry;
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

function isRemote(source: ByteSource): boolean {
  return isUrlSource(source) || source.object !== undefined;
}
