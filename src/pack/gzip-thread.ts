import { Worker } from 'node:worker_threads';

// As text, so that it also runs from a program that has bundled the library. The copy leaves zlib's spare room behind.
const SOURCE = `
const { parentPort, workerData: options } = process.getBuiltinModule('node:worker_threads');
const { gzipSync } = process.getBuiltinModule('node:zlib');
parentPort.on('message', (block) => {
  const member = new Uint8Array(gzipSync(block, options));
  parentPort.postMessage(member, [member.buffer]);
});`;

/** A worker that compresses blocks, in the order given. */
export class GzipThread {
  #worker: Worker | undefined;
  readonly #waiting: ((member: Buffer | undefined) => void)[] = [];

  constructor(options: object) {
    try {
      this.#worker = new Worker(SOURCE, { eval: true, execArgv: [], workerData: options })
        .on('message', ({ buffer }: Uint8Array) => this.#waiting.shift()?.(Buffer.from(buffer)))
        .on('error', () => this.close());
    } catch {
      // Node's permission model, or the system, allows no thread.
    }
  }

  /** Resolves to undefined if the worker has failed or never started: the caller then does the work. */
  compress(block: Buffer): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      if (!this.#worker) return resolve(undefined);
      this.#waiting.push(resolve);
      this.#worker.postMessage(block);
    });
  }

  close(): void {
    this.#worker?.terminate();
    this.#worker = undefined;
    for (const resolve of this.#waiting.splice(0)) resolve(undefined);
  }
}
