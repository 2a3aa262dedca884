// The entry of the process that toolkit.ts starts: it makes one call, answers, and exits.
import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import type { DownloadArtifactOptions, FindOptions } from '@actions/artifact';
import { messageOf } from '../report/errors.ts';

export interface ToolkitRequest {
  name: keyof Operations;
  argument: unknown;
}

export type ToolkitMessage =
  { kind: 'result'; value: unknown } | { kind: 'failure' | 'log'; text: string } | { kind: 'traffic'; bytes: number };

export type Operations = typeof operations;

/** A cache that moves less than this in so long is down, however it goes about it: silence, retries or a trickle. */
const MIN_BYTES = 64 * 1024;
const STALL_SECONDS = 15;

const sockets = new Set<Socket>();
/** The cache client does not throw: it prints an annotation and reports a miss. */
let annotation: string | undefined;
/** The artifact client says why a try failed only in a debugging line. */
let failedTry: string | undefined;

const operations = {
  async listArtifacts(options: FindOptions) {
    const { default: client } = await import('@actions/artifact');
    const { artifacts } = await client.listArtifacts({ ...options, latest: true });
    return artifacts.map(({ id, name, size, digest }) => ({ id, name, size, digest }));
  },

  async downloadArtifact({ id, ...options }: { id: number } & DownloadArtifactOptions & FindOptions) {
    const { default: client } = await import('@actions/artifact');
    return client.downloadArtifact(id, options).catch((error) => Promise.reject(failedTry ?? error));
  },

  /** Resolves to the key that matched. */
  async restoreCache({ key, file }: { key: string; file: string }) {
    const { restoreCache } = await import('@actions/cache');
    return failOnStall(restoreCache([file], key, [], {}, true));
  },

  /** Resolves to false if the key is taken, or this run may not write. */
  async saveCache({ key, file }: { key: string; file: string }) {
    const { saveCache } = await import('@actions/cache');
    return (await failOnStall(saveCache([file], key, {}, true))) !== -1;
  },
};

function traffic(): number {
  return [...sockets].reduce((total, socket) => total + socket.bytesRead + (socket.bytesWritten ?? 0), 0);
}

async function failOnStall<T>(work: Promise<T>): Promise<T> {
  let before = 0;
  setInterval(() => {
    if (traffic() - before < MIN_BYTES) fail(`the service made no progress for ${STALL_SECONDS} s`);
    before = traffic();
  }, STALL_SECONDS * 1000);
  const result = await work;
  if (annotation) throw new Error(annotation);
  return result;
}

function send(message: ToolkitMessage, then?: () => void): void {
  process.send?.(message, undefined, {}, then);
}

function fail(error: unknown): void {
  send({ kind: 'failure', text: messageOf(error) }, () => process.exit());
}

process.stdout.write = (output) => {
  const [, command, text = ''] = /^(?:::([\w-]+)::)?(.*)$/s.exec(String(output).trim()) ?? [];
  if (command === 'warning' || command === 'error') annotation = text.replace(/%0A.*/, '').replaceAll('%25', '%');
  const [, tries, cause] = /after (\d+) retries due to (.*)\. Retrying/s.exec(text) ?? [];
  if (cause) failedTry = `${cause} (tried ${tries} times)`;
  // The clients' debugging lines hold whole responses, signed addresses included.
  if (command !== 'debug' && command !== 'add-mask') send({ kind: 'log', text });
  return true;
};
subscribe('http.client.request.created', (event) => {
  (event as { request: ClientRequest }).request.once('socket', (socket) => sockets.add(socket));
});
setInterval(() => send({ kind: 'traffic', bytes: traffic() }), 1000);

process.on('disconnect', () => process.exit());
process.on('uncaughtException', fail);
process.once('message', ({ name, argument }: ToolkitRequest) => {
  operations[name](argument as never).then((value) => send({ kind: 'result', value }, () => process.exit()), fail);
});
