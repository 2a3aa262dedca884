import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { BLOCK } from '../tar/header-block.ts';
import type { Decoder } from './codec.ts';
import * as gzip from './gzip.ts';
import { type Compression, identify } from './identify.ts';
import { releasing } from './release.ts';

const DECODERS: Record<Compression, () => Promise<{ decode: Decoder }>> = {
  gzip: async () => gzip,
  zstd: () => import('./zstd.ts'),
  xz: () => import('./xz.ts'),
  bzip2: () => import('./bzip2.ts'),
};

const MAX_LAYERS = 2;

export interface DecompressOptions {
  /** The archive's name, whose ending is all that tells brotli. */
  fileName: string;
  /** In bytes; 0 for no limit. */
  maxWindow: number;
  warn: Warn;
  signal: AbortSignal;
  /** Told how many bytes have come out of a layer so far, the stored one included. It may throw. */
  onExpanded(total: number): void;
  /** Whether each piece of a body is used or copied before the next is asked for, so that it need not stay valid. */
  lendsBodies: boolean;
}

export interface TarStream {
  input: ChunkReader;
  /** Whether a compressed stream around the tar vouches that nothing is missing. */
  isVouchedFor(): boolean;
}

/** Decodes every layer of compression around a tar. The decoders are let go when `options.signal` fires. */
export async function decompress(stored: Chunks, options: DecompressOptions): Promise<TarStream> {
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
    if (layers === MAX_LAYERS) {
      throw new UntarError('limit-exceeded', `it has more than the fixed limit of ${MAX_LAYERS} layers of compression`);
    }
    const { decode } = await DECODERS[content]();
    const decoded = decode(input, warn);
    input = layer(options.lendsBodies ? releasing(decoded, () => lastLayer === layers) : decoded, options);
    outer = content;
  }
  return { input, isVouchedFor };
}

function layer(chunks: Chunks, options: DecompressOptions): ChunkReader {
  const reader = new ChunkReader(metered(chunks, options));
  options.signal.addEventListener('abort', () => reader.close().catch(() => {}), { once: true });
  return reader;
}

async function* metered(chunks: Chunks, { onExpanded, signal }: DecompressOptions): AsyncGenerator<Buffer> {
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    onExpanded(total);
    await pace(signal);
    yield chunk;
  }
}
