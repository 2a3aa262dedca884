// Keeps remote archives in the Actions cache. An entry is the archive followed by its SHA-256 in hexadecimal.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { appendFile, open, rm, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { messageOf } from '../report/errors.ts';
import type { Report } from '../report/report.ts';
import { formatBytes } from '../report/text.ts';
import { fileSource } from '../sources/file.ts';
import type { ByteSource, Source } from '../sources/source.ts';
import { isUrlSource } from '../sources/url.ts';
import type { Chunks } from '../stream/chunks.ts';
import { type RemoteVersion, remoteVersion } from './cache-key.ts';
import { ENTRY_FILE } from './cache-packing.ts';
import type { Step } from './step.ts';
import { callToolkit } from './toolkit.ts';

const DIGEST_LENGTH = 64;

interface Slot {
  key: string;
  directory: string;
}

/** Only a miss can be saved: a damaged entry keeps its key, and a cache that failed is left alone. */
type Lookup = { result: 'hit' | 'miss'; slot: Slot } | { result: 'unusable' };

export class ArchiveCache {
  readonly #step: Step;
  #usable = Boolean(process.env.ACTIONS_RESULTS_URL || process.env.ACTIONS_CACHE_URL);
  readonly #remote = new Set<Source>();
  readonly #hits = new Set<Source>();
  /** Whole downloads that wait to be saved. */
  readonly #copies = new Map<Source, Slot>();

  constructor(step: Step) {
    this.#step = step;
    if (!this.#usable) step.log.info('The cache is not used: this runner has no cache service.');
  }

  /** The same archive, read from the cache if it is there. A local one is returned as it is. */
  wrap(source: Source): Source {
    if (!this.#usable || !('open' in source) || !(isUrlSource(source) || source.object)) return source;
    const { label, fileName, object } = source;
    const open = (signal: AbortSignal) => this.#open(source, wrapped, signal);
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
      const slot = this.#copies.get(source);
      const { status, sha256 } = report.archives[index] ?? {};
      if (!slot || !sha256 || status !== 'extracted' || !this.#usable) continue;
      try {
        await appendFile(join(slot.directory, ENTRY_FILE), sha256);
        const saved = await this.#call('saveCache', slot, `Saving ${source.label} to the cache`);
        const note = saved ? `as ${slot.key}` : 'the service declined, as it does when another job is saving it';
        this.#step.log.info(saved ? `Cached ${source.label} ${note}` : `Did not cache ${source.label}: ${note}`);
      } catch (error) {
        this.#giveUp(error);
      }
    }
  }

  async #open(source: ByteSource, wrapped: Source, signal: AbortSignal): ReturnType<ByteSource['open']> {
    const version = await this.#versionOf(source, signal);
    if (!version) return source.open(signal);
    const lookup = await this.#restore(version.key, source.label);
    if (lookup.result === 'hit') {
      this.#step.log.info(`Restored ${source.label} from the cache`);
      this.#hits.add(wrapped);
      return fileSource(join(lookup.slot.directory, ENTRY_FILE)).open(signal);
    }
    const { chunks, size, matchesKey } = await version.open(signal);
    if (lookup.result === 'unusable' || !matchesKey || this.#step.inputs.settings.dryRun) return { chunks, size };
    return { chunks: this.#copying(chunks, wrapped, lookup.slot), size };
  }

  async #versionOf(source: ByteSource, signal: AbortSignal): Promise<RemoteVersion | undefined> {
    const { inputs, log } = this.#step;
    if (!this.#usable) return undefined;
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
    const { inputs, log, scratch } = this.#step;
    try {
      const slot = { key, directory: scratch.directory() };
      // The service matches by prefix.
      if ((await this.#call('restoreCache', slot, `Restoring ${label}`)) !== key) return { result: 'miss', slot };
      if (await unseal(join(slot.directory, ENTRY_FILE), inputs.settings.sha256)) return { result: 'hit', slot };
      log.warning(`${label}: its cache entry is damaged and was not used. To replace it: gh cache delete ${key}`);
    } catch (error) {
      this.#giveUp(error);
    }
    return { result: 'unusable' };
  }

  /** Passes the chunks on, and keeps a copy for as long as the disk takes it. */
  async *#copying(chunks: Chunks, source: Source, slot: Slot): AsyncGenerator<Buffer> {
    const path = join(slot.directory, ENTRY_FILE);
    const file = await open(path, 'w').catch((error) => this.#giveUp(error));
    try {
      for await (const chunk of chunks) {
        if (this.#usable) await file?.writeFile(chunk).catch((error) => this.#giveUp(error));
        yield chunk;
      }
      this.#copies.set(source, slot);
    } finally {
      await file?.close().catch((error) => this.#giveUp(error));
      if (!this.#usable) await rm(path, { force: true }).catch((error) => this.#giveUp(error));
    }
  }

  #call(name: 'restoreCache' | 'saveCache', { key, directory }: Slot, doing: string) {
    const onTraffic = (bytes: number) => this.#step.log.sometimes(() => `${doing}: ${formatBytes(bytes)}`);
    return callToolkit(this.#step, name, { key, file: ENTRY_FILE }, { directory, onTraffic });
  }

  /** After one failure the cache is left alone, so that an outage costs its wait once. */
  #giveUp(error: unknown): void {
    const { log, signal } = this.#step;
    if (this.#usable && !signal.aborted) log.warning(`Going on without the cache: ${messageOf(error)}`);
    this.#usable = false;
  }
}

/** Cuts the digest off an entry, and tells whether what is left matches it, and the pinned one if there is one. */
async function unseal(path: string, pinned: string | undefined): Promise<boolean> {
  const size = (await stat(path)).size - DIGEST_LENGTH;
  if (size < 0) return false;
  const stored = await text(createReadStream(path, { start: size }));
  await truncate(path, size);
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(chunk);
  return hash.digest('hex') === stored && stored === (pinned ?? stored);
}
