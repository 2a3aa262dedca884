// Runs a decoder's steps on a worker, or on the main thread where no worker is worth starting or can be had.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { abortError, UntarError } from '../report/errors.ts';
import type { ChunkReader } from '../stream/chunks.ts';
import { pace } from '../stream/pace.ts';
import { loadStep, received, type StepMessage, type StepName, type StepOf, withOwnBytes } from './steps.ts';

/** Less than this is decoded in about the time that a worker takes to start. */
const MIN_STORED_BYTES = 512 * 1024;

/** Steps run, and settle, in the order in which they were asked for. */
export type RunStep<Name extends StepName> = (
  request: Parameters<StepOf<Name>>[0],
) => Promise<Omit<ReturnType<StepOf<Name>>, 'bytes'> & { bytes: Buffer }>;

type StepRunner = (request: StepMessage) => Promise<StepMessage>;
type WorkerReply = { reply: StepMessage } | { code: UntarError['code'] | undefined; message: string };

/** Over all the archives that this process is reading. */
let workers = 0;

export async function isWorthAThread(input: ChunkReader): Promise<boolean> {
  return (await input.peek(MIN_STORED_BYTES)).length === MIN_STORED_BYTES;
}

export function canStartWorker(): boolean {
  return workers < availableParallelism() && workerFile() !== undefined;
}

/** Starts a decoder that lives until `signal` fires. */
export function startSteps<Name extends StepName>(name: Name, signal: AbortSignal, useWorker: boolean): RunStep<Name> {
  const here = () => onMainThread(name, signal);
  const started = useWorker && !signal.aborted && canStartWorker() ? onWorker(name, signal).catch(here) : here();
  // A failure is met by the first step.
  started.catch(() => {});
  const run: StepRunner = async (request) => (await started)(request);
  return run as unknown as RunStep<Name>;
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

async function onMainThread(name: StepName, signal: AbortSignal): Promise<StepRunner> {
  const step = await loadStep(name);
  let last: Promise<unknown> = Promise.resolve();
  return (request) => {
    const reply = last.then(() => pace(signal)).then(() => withOwnBytes(step(request)));
    last = reply.catch(() => {});
    return reply;
  };
}

async function onWorker(name: StepName, signal: AbortSignal): Promise<StepRunner> {
  // V8 ends the whole process if it cannot reserve its usual room for code, as under `ulimit -v`.
  const resourceLimits = { codeRangeSizeMb: 16 };
  const worker = new Worker(workerFile() as URL, { workerData: name, resourceLimits, execArgv: [], env: {} });
  workers++;
  const waiting: { resolve(reply: StepMessage): void; reject(error: unknown): void }[] = [];
  let failure: unknown;
  const stop = (error: unknown) => {
    if (failure) return;
    failure = error;
    workers--;
    void worker.terminate();
    for (const { reject } of waiting.splice(0)) reject(error);
  };
  const nextReply = () => new Promise<StepMessage>((resolve, reject) => waiting.push({ resolve, reject }));

  signal.addEventListener('abort', () => stop(abortError(signal)), { once: true });
  worker.on('error', stop).on('exit', () => stop(new Error(`the ${name} decoder's thread ended early`)));
  worker.on('message', (answer: WorkerReply) => {
    const asker = waiting.shift();
    if (waiting.length === 0) worker.unref();
    if ('reply' in answer) asker?.resolve(received(answer.reply));
    else asker?.reject(answer.code ? new UntarError(answer.code, answer.message) : new Error(answer.message));
  });
  await nextReply();
  return async (request) => {
    if (failure) throw failure;
    const message = withOwnBytes(request);
    worker.ref();
    worker.postMessage(message, [message.bytes.buffer]);
    return nextReply();
  };
}
