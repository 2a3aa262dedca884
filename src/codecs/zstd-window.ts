import { UntarError } from '../report/errors.ts';
import { formatBytes } from '../report/text.ts';
import { MiB } from '../stream/sizes.ts';
import { windowTooLarge } from './codec.ts';
import { type FrameHeader, withWindow } from './zstd-frame.ts';

/**
 * Holds one frame to `max-window`, and to the largest window that the decoder can keep.
 *
 * `zstd --long=31` on a pipe declares 2 GiB however little follows. No match reaches back past the frame's start, so a
 * smaller window decodes it exactly for as long as the whole content fits. Past that, the checksum shows it.
 */
export class FrameWindow {
  /** What the decoder is given in place of the declared header. */
  readonly header: FrameHeader;

  readonly #isNarrowed: boolean;
  readonly #needed: number;
  readonly #limit: number;
  readonly #decoderMax: number;
  #size = 0;

  constructor(declared: FrameHeader, limit: number, decoderMax: number) {
    this.#needed = Math.min(declared.window, declared.contentSize ?? declared.window);
    this.#limit = limit;
    this.#decoderMax = decoderMax;
    if (this.#needed > limit && declared.contentSize !== undefined) throw this.#beyondLimit();
    this.header = withWindow(declared, Math.min(limit, decoderMax));
    this.#isNarrowed = this.header !== declared;
  }

  /** Counts decoded bytes. Throws once they need a larger window than there is. */
  count(length: number): void {
    this.#size += length;
    const used = Math.min(this.#size, this.#needed);
    if (used > this.#limit) throw this.#beyondLimit();
    if (used > this.#decoderMax && !this.header.hasChecksum) throw this.#beyondDecoder();
  }

  /** The true cause, if what looks like damage may come from the narrowed window. */
  explain(error: unknown): UntarError | undefined {
    if (!(error instanceof UntarError) || error.code !== 'corrupt' || !this.#isNarrowed) return undefined;
    // The call that failed gave no output, and may be the one that went past the window.
    const size = this.#size + MiB;
    if (size > this.header.window && this.#needed > this.#limit) return this.#beyondLimit();
    return Math.min(size, this.#needed) > this.#decoderMax ? this.#beyondDecoder() : undefined;
  }

  #beyondLimit(): UntarError {
    return windowTooLarge('zstd', this.#needed, this.#limit);
  }

  #beyondDecoder(): UntarError {
    const newer = this.#needed <= 2 ** 31 && this.#decoderMax < 2 ** 30 ? 'Node 22.15 or later, or ' : '';
    return new UntarError(
      'unsupported',
      `the zstd stream needs a decoder window of ${formatBytes(this.#needed)}, and this Node keeps ` +
        `${formatBytes(this.#decoderMax)} at most. Use ${newer}a pipe: zstd -dc --long=31 FILE | safe-untar -`,
    );
  }
}
