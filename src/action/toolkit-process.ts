// The entry of the process that toolkit.ts starts: it makes one call, answers, and exits.
import { messageOf } from '../report/errors.ts';
import { deleteArtifacts, uploadArtifact } from './pack/upload-calls.ts';
import { downloadArtifact, listArtifacts } from './toolkit/artifact-calls.ts';
import { restoreCache, saveCache } from './toolkit/cache-calls.ts';
import { captureLog } from './toolkit/client-log.ts';
import { bytesMoved, watchNetwork } from './toolkit/network.ts';

const operations = { listArtifacts, downloadArtifact, uploadArtifact, deleteArtifacts, restoreCache, saveCache };

export type Operations = typeof operations;

export interface ToolkitRequest {
  name: keyof Operations;
  argument: unknown;
}

export type ToolkitMessage =
  { kind: 'result'; value: unknown } | { kind: 'failure' | 'log'; text: string } | { kind: 'traffic'; bytes: number };

function send(message: ToolkitMessage, then?: () => void): void {
  process.send?.(message, undefined, {}, then);
}

function fail(error: unknown): void {
  send({ kind: 'failure', text: messageOf(error) }, () => process.exit());
}

captureLog((text) => send({ kind: 'log', text }));
watchNetwork(fail);
setInterval(() => send({ kind: 'traffic', bytes: bytesMoved() }), 1000);

process.on('disconnect', () => process.exit());
process.on('uncaughtException', fail);
process.once('message', ({ name, argument }: ToolkitRequest) => {
  operations[name](argument as never).then((value) => send({ kind: 'result', value }, () => process.exit()), fail);
});
