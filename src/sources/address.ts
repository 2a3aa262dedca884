import { expiryOf } from './expiry.ts';
import { exchange, HttpError, type HttpReply, type HttpRequest } from './http.ts';
import type { Credentials } from './request-headers.ts';

/** What stores answer once a signature has expired. */
const EXPIRED = [400, 401, 403, 404, 410];

export interface AddressOptions extends Credentials {
  /** How long the server may stay silent before the connection counts as cut. */
  stallMs?: number;
  /** The wait before the first retry. Each further one doubles it. */
  retryMs?: number;
  /** Gives a fresh address for the same file, when the server refuses a signed one. */
  renew?: ((signal: AbortSignal) => Promise<string>) | undefined;
}

type AddressRequest = Pick<HttpRequest, 'method' | 'headers' | 'signal' | 'agents'>;

/** A URL, and where its redirects last led. */
export class Address {
  readonly stallMs: number;
  readonly retryMs: number;
  readonly #options: AddressOptions;
  #url: string;
  #last: Omit<HttpReply, 'response'> | undefined;
  #following: Promise<unknown> | undefined;

  constructor(url: string, options: AddressOptions) {
    this.#url = url;
    this.#options = options;
    this.stallMs = options.stallMs ?? 30_000;
    this.retryMs = options.retryMs ?? 400;
  }

  get origin(): string {
    return new URL(this.#url).origin;
  }

  /** Whether it may stop working for good: a query can be a signature, and nothing renews it. */
  get mayExpire(): boolean {
    return !this.#options.renew && new URL(this.#url).search !== '';
  }

  /** Whether it says that it will stop working for good within that time. */
  expiresWithin(ms: number): boolean {
    const left = expiryOf(new URL(this.#url)) - Date.now();
    // If it has been served after its time, the time means something else.
    return this.mayExpire && left > 0 && left < ms;
  }

  /** Sends a request to the address itself, and follows its redirects. */
  async follow(request: AddressRequest): Promise<HttpReply> {
    try {
      return await this.#followOnce(request);
    } catch (error) {
      if (!this.#options.renew || !isExpiry(error)) throw error;
      return this.#followAnew(request);
    }
  }

  /** Sends a request to where the redirects led. If that has expired, one request follows them again for all. */
  async revisit(request: AddressRequest): Promise<HttpReply> {
    for (;;) {
      await this.#following;
      const last = this.#last;
      if (!last) return this.follow(request);
      try {
        return await exchange({
          ...request,
          url: last.url.href,
          credentials: last.credentials,
          stallMs: this.stallMs,
        });
      } catch (error) {
        if (!isExpiry(error) || !(last.isRedirected || this.#options.renew)) throw error;
      }
      if (this.#following || this.#last !== last) continue;
      const answer = this.#followAnew(request).finally(() => {
        this.#following = undefined;
      });
      this.#following = answer.catch(() => {});
      return answer;
    }
  }

  async #followAnew(request: AddressRequest): Promise<HttpReply> {
    this.#url = (await this.#options.renew?.(request.signal)) ?? this.#url;
    return this.#followOnce(request);
  }

  async #followOnce(request: AddressRequest): Promise<HttpReply> {
    const credentials = this.#options;
    const { response, ...last } = await exchange({ ...request, url: this.#url, credentials, stallMs: this.stallMs });
    this.#last = last;
    return { response, ...last };
  }
}

export function isExpiry(error: unknown): error is HttpError {
  return error instanceof HttpError && EXPIRED.includes(error.status ?? 0);
}
