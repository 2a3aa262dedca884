// The one way to talk to a worker thread. It answers once when it is ready, and then once for each request, in order.
import type { MessagePort, Worker } from 'node:worker_threads';

/** Of an error, a thread is sent only the message and these fields. */
type Answer<Reply> = { reply: Reply } | { message: string; name: string; code: string | undefined };

/** The main thread's end. The worker keeps the process alive only while it starts or a request waits. */
export class WorkerClient<Request, Reply> {
  /** Rejects if the worker ends before it can answer. */
  readonly ready: Promise<unknown>;

  readonly #worker: Worker;
  readonly #waiting: { resolve(reply: Reply): void; reject(error: unknown): void }[] = [];
  #failure: Error | undefined;

  /**
   * `script` is a module that calls `serve`, or the result of `inlineScript`. Throws if Node's permission model, or
   * the system, allows no thread.
   */
  constructor(script: URL | string, endedMessage: string, workerData?: unknown) {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    // V8 ends the whole process if it cannot reserve its usual room for code, as under `ulimit -v`.
    const resourceLimits = { codeRangeSizeMb: 16 };
    const options = { resourceLimits, execArgv: [], env: {}, trackUnmanagedFds: false };
    this.#worker = new Worker(script, { ...options, eval: typeof script === 'string', workerData })
      .on('message', (answer: Answer<Reply>) => this.#settle(answer))
      .on('error', (cause) => this.close(new Error(endedMessage, { cause })))
      .on('exit', () => this.close(new Error(endedMessage)));
    this.ready = this.#nextReply();
    this.ready.catch(() => {});
  }

  get isClosed(): boolean {
    return this.#failure !== undefined;
  }

  /** The memory in `transfer` moves to the worker. */
  async call(request: Request, transfer: ArrayBuffer[] = []): Promise<Reply> {
    if (this.#failure) throw this.#failure;
    this.#worker.ref();
    this.#worker.postMessage(request, transfer);
    return this.#nextReply();
  }

  /** Ends the worker. The requests that wait, and all later ones, fail with `reason`. */
  close(reason = new Error('the thread was closed')): void {
    if (this.#failure) return;
    this.#failure = reason;
    void this.#worker.terminate();
    for (const { reject } of this.#waiting.splice(0)) reject(reason);
  }

  #nextReply(): Promise<Reply> {
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  #settle(answer: Answer<Reply>): void {
    const caller = this.#waiting.shift();
    if (this.#waiting.length === 0) this.#worker.unref();
    if ('reply' in answer) caller?.resolve(answer.reply);
    else caller?.reject(Object.assign(new Error(answer.message), answer));
  }
}

/**
 * The worker's end. A reply's `bytes`, if it has any, move to the main thread and must have their memory to themselves.
 * It also runs from its source text, so it can use nothing else of this module.
 */
export function serve<Request>(port: MessagePort, handle: (request: Request) => object | undefined): void {
  port.on('message', (request: Request) => {
    try {
      const reply = handle(request) as { bytes?: Uint8Array<ArrayBuffer> } | undefined;
      port.postMessage({ reply }, reply?.bytes ? [reply.bytes.buffer] : []);
    } catch (error) {
      const { message, name, code } = error as NodeJS.ErrnoException;
      port.postMessage({ message, name, code });
    }
  });
  port.postMessage({ reply: undefined });
}

/**
 * A worker that needs no file, and so also runs from a program that has bundled the library. `handle` runs from its
 * source text: it can use only its arguments, of which the second is the Node module that `builtin` names.
 */
export function inlineScript(handle: (request: never, builtin: never) => object | undefined, builtin: string): string {
  return `const load = process.getBuiltinModule, builtin = load('${builtin}'), handle = ${handle};
    (${serve})(load('node:worker_threads').parentPort, (request) => handle(request, builtin));`;
}
