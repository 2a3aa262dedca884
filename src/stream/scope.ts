/** A signal that fires with the one it was opened with, or on `close`. That is what releases sources and decoders. */
export interface Scope {
  signal: AbortSignal;
  close(): void;
}

export function openScope(signal: AbortSignal | undefined): Scope {
  const own = new AbortController();
  return { signal: signal ? AbortSignal.any([signal, own.signal]) : own.signal, close: () => own.abort() };
}
