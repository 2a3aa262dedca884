// Runs a decoder's handler on a worker, or on the main thread where no worker is worth starting or can be had.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { abortError, UntarError } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { WorkerClient } from '../stream/worker.ts';
import { asBuffer, type HandlerName, type HandlerOf, loadHandler, type Message, withOwnBytes } from './handlers.ts';

/** Less than this is decoded in about the time that a worker takes to start. */
const MIN_STORED_BYTES = 512 * 1024;

/** Requests are handled, and settle, in order. A request's bytes are copied at once, and a reply's are the caller's. */
export type CallHandler<Name extends HandlerName> = (
  request: Parameters<HandlerOf<Name>>[0],
) => Promise<Omit<ReturnType<HandlerOf<Name>>, 'bytes'> & { bytes: Buffer }>;

type Call = (request: ReturnType<typeof withOwnBytes>) => Promise<Message>;

/** Over all the archives that this process is reading. */
const workers = new Set<WorkerClient<Message, Message>>();

export async function isWorthAThread(input: ChunkReader): Promise<boolean> {
  return (await input.peek(MIN_STORED_BYTES)).length === MIN_STORED_BYTES;
}

export function canStartWorker(): boolean {
  for (const worker of workers) if (worker.isClosed) workers.delete(worker);
  return workers.size < availableParallelism() && workerFile() !== undefined;
}

/** Starts a decoder that lives until `signal` fires. */
export function startHandler<Name extends HandlerName>(
  name: Name,
  signal: AbortSignal,
  useWorker: boolean,
): CallHandler<Name> {
  const here = () => onMainThread(name, signal);
  const started = useWorker && !signal.aborted && canStartWorker() ? onWorker(name, signal).catch(here) : here();
  // A failure is met by the first request.
  started.catch(() => {});
  const call = async (request: Message) => {
    const copy = withOwnBytes(request);
    return (await started)(copy);
  };
  return call as unknown as CallHandler<Name>;
}

/** A program that bundles the library again has no such file, and as CommonJS no `import.meta.url` either. */
function workerFile(): URL | undefined {
  try {
    const { url } = import.meta;
    const file = new URL(`decoder-worker.${url.endsWith('.ts') ? 'ts' : 'js'}`, url);
    return existsSync(file) ? file : undefined;
  } catch {
    return undefined;
  }
}

async function onMainThread(name: HandlerName, signal: AbortSignal): Promise<Call> {
  const handle = await loadHandler(name);
  let last: Promise<unknown> = Promise.resolve();
  return (request) => {
    const reply = last.then(() => pace(signal)).then(() => handle(request));
    last = reply.catch(() => {});
    return reply;
  };
}

async function onWorker(name: HandlerName, signal: AbortSignal): Promise<Call> {
  const worker = new WorkerClient<Message, Message>(
    workerFile() as URL,
    `the ${name} decoder's thread ended early`,
    name,
  );
  workers.add(worker);
  signal.addEventListener('abort', () => worker.close(abortError(signal)), { once: true });
  await worker.ready;
  return (request) =>
    worker.call(request, [request.bytes.buffer]).then(asBuffer, (error) => {
      // An error loses its class between threads.
      const isOurs = error.name === 'UntarError' && !(error instanceof UntarError);
      throw isOurs ? new UntarError(error.code, error.message) : error;
    });
}
