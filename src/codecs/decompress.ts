import { UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { ChunkReader, type Chunks } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { BLOCK } from '../tar/header-block.ts';
import { type DecodeOptions, damaged } from './codec.ts';
import * as gzip from './gzip.ts';
import { type Compression, identify } from './identify.ts';
import { type Decoder, DecoderOutput } from './output.ts';
import { releasing } from './release.ts';

const DECODERS: Record<Compression, () => Promise<{ decode: Decoder }>> = {
  gzip: async () => gzip,
  zstd: () => import('./zstd.ts'),
  xz: () => import('./xz/xz.ts'),
  bzip2: () => import('./bzip2.ts'),
  brotli: () => import('./brotli.ts'),
};

const MAX_LAYERS = 2;

/** `onEntryPoint` is told of the outermost layer's points. */
export interface DecompressOptions extends Omit<DecodeOptions, 'from' | 'to'> {
  /** The archive's name, whose ending is all that tells brotli. */
  fileName: string;
  /** What messages call the archive: for a local file, its path. */
  label?: string;
  /** Told how many bytes have come out of a layer so far, the stored one included. It may throw. */
  onExpanded(total: number): void;
}

export interface TarStream {
  input: ChunkReader;
  /** The layers around the tar, outermost first. */
  compressions: Compression[];
  /** Whether a compressed stream around the tar shows that nothing is missing. */
  isKnownComplete(): boolean;
}

/** Decodes every layer of compression around a tar. The decoders are let go when `options.signal` fires. */
export async function decompress(stored: Chunks, options: DecompressOptions): Promise<TarStream> {
  let input = layer(stored, options);
  const compressions: Compression[] = [];
  // Bytes that a decoder ignores may be a member with a damaged signature, and the rest of the tar in it.
  let ignoredBytes = false;
  const isKnownComplete = () => compressions.length > 0 && !ignoredBytes;
  const warn: Warn = (warning) => {
    ignoredBytes = true;
    options.warn(warning);
  };
  let lastLayer: number | undefined;
  for (let layers = 0; ; layers++) {
    const content = identify(await input.peek(BLOCK), options.fileName, compressions, options.label);
    if (content === 'tar') {
      lastLayer = layers - 1;
      break;
    }
    if (layers === MAX_LAYERS) {
      throw new UntarError('limit-exceeded', `it has more than the fixed limit of ${MAX_LAYERS} layers of compression`);
    }
    const onEntryPoint = layers === 0 ? options.onEntryPoint : undefined;
    const decoded = decode(content, input, { ...options, warn, onEntryPoint });
    // Memory that another decoder reads on the thread pool is never freed by hand.
    input = layer(
      releasing(decoded, () => lastLayer === layers),
      options,
    );
    compressions.push(content);
  }
  return { input, compressions, isKnownComplete };
}

/** Decodes one layer, or the part of it between two entry points. The caller closes `input`. */
export async function* decode(compression: Compression, input: ChunkReader, options: DecodeOptions): Chunks {
  const decoder = (await DECODERS[compression]()).decode;
  const output = new DecoderOutput(input, options);
  yield* output.read(decoder(input, output, options));
  if (options.to && output.offset !== options.to.decodedOffset) {
    throw damaged(compression, 'an entry point does not belong to it');
  }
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
