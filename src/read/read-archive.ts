import { ChunkReader, type Chunks } from '../chunks.ts';
import type { Batches } from '../entry.ts';
import { UntarError } from '../errors.ts';
import { pace } from '../pace.ts';
import type { Warn } from '../report.ts';
import type { Decoder } from './codecs/codec.ts';
import * as gzip from './codecs/gzip.ts';
import { BLOCK } from './header-block.ts';
import { type Compression, identify } from './identify.ts';
import { releasing } from './release.ts';
import { type TarOptions, TarReader } from './tar-reader.ts';

const DECODERS: Record<Compression, () => Promise<{ decode: Decoder }>> = {
  gzip: async () => gzip,
  zstd: () => import('./codecs/zstd.ts'),
  xz: () => import('./codecs/xz.ts'),
  bzip2: () => import('./codecs/bzip2.ts'),
};

const MOST_LAYERS = 2;

export interface ArchiveOptions extends Omit<TarOptions, 'isVouchedFor'> {
  /** Told how many bytes have come out of a layer so far, the stored one included. It may throw. */
  onExpanded(total: number): void;
  /** Whether each piece of a body is used or copied before the next is asked for, so that it need not stay valid. */
  lendsBodies: boolean;
}

/** Decompresses an archive and gives its entries. The decoders are let go when `options.signal` fires. */
export async function readArchive(stored: Chunks, options: ArchiveOptions): Promise<Batches> {
  let input = layer(stored, options);
  let outer: Compression | undefined;
  // Bytes that a decoder ignores may be a member with a damaged signature, and the rest of the tar in it.
  let ignoredBytes = false;
  const isVouchedFor = () => outer !== undefined && !ignoredBytes;
  const warn: Warn = (warning) => {
    ignoredBytes = true;
    options.warn(warning);
  };
  let lastLayer: number | undefined;
  for (let layers = 0; ; layers++) {
    const content = identify(await input.peek(BLOCK), outer);
    if (content === 'tar') {
      lastLayer = layers - 1;
      break;
    }
    if (layers === MOST_LAYERS) {
      throw new UntarError(
        'limit-exceeded',
        `it has more than the fixed limit of ${MOST_LAYERS} layers of compression`,
      );
    }
    const { decode } = await DECODERS[content]();
    const decoded = decode(input, warn);
    input = layer(options.lendsBodies ? releasing(decoded, () => lastLayer === layers) : decoded, options);
    outer = content;
  }
  return new TarReader(input, { ...options, isVouchedFor }).entries();
}

function layer(chunks: Chunks, options: ArchiveOptions): ChunkReader {
  const reader = new ChunkReader(metered(chunks, options));
  options.signal.addEventListener('abort', () => reader.close().catch(() => {}), { once: true });
  return reader;
}

async function* metered(chunks: Chunks, { onExpanded, signal }: ArchiveOptions): AsyncGenerator<Buffer> {
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    onExpanded(total);
    await pace(signal);
    yield chunk;
  }
}
