// The cache and artifact clients run in a process of their own. They print names from the network unescaped, leave
// sockets open, and cannot be cancelled. A process can be kept out of the log, and ended.
import { fork } from 'node:child_process';
import { abortError } from '../report/errors.ts';
import type { ActionContext } from './context.ts';
import type { Operations, ToolkitMessage, ToolkitRequest } from './toolkit-process.ts';

interface CallOptions {
  /** Where the call runs and keeps its files. */
  directory: string;
  /** Told, about once a second, how many bytes have crossed the network. */
  onTraffic?(bytes: number): void;
}

type ReturnOf<Name extends keyof Operations> = Awaited<ReturnType<Operations[Name]>>;

/** Settles only when the process is gone, so its directory can then be removed. */
export function callToolkit<Name extends keyof Operations>(
  { log, signal }: Pick<ActionContext, 'log' | 'signal'>,
  name: Name,
  argument: Parameters<Operations[Name]>[0],
  { directory, onTraffic }: CallOptions,
): Promise<ReturnOf<Name>> {
  // In the bundle, this code lies beside that file.
  const child = fork(new URL('./toolkit-process.js', import.meta.url), {
    cwd: directory,
    env: { ...process.env, GITHUB_WORKSPACE: directory, RUNNER_TEMP: directory },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    signal,
  });
  return new Promise((resolve, reject) => {
    let last: ToolkitMessage | undefined;
    child.on('message', (message: ToolkitMessage) => {
      if (message.kind === 'traffic') onTraffic?.(message.bytes);
      else if (message.kind === 'log') log.debug(withoutQueries(message.text));
      else last ??= message;
    });
    child.on('error', (error) => {
      last ??= { kind: 'failure', text: error.message };
    });
    child.on('close', (code, killedBy) => {
      if (signal.aborted) reject(abortError(signal));
      else if (last?.kind === 'result') resolve(last.value as ReturnOf<Name>);
      else if (last?.kind === 'failure') reject(new Error(withoutQueries(last.text)));
      else reject(new Error(`the client ended early (${killedBy ?? `exit code ${code}`})`));
    });
    child.send({ name, argument } satisfies ToolkitRequest);
  });
}

/** The services sign their addresses in the query, and errors quote them, whole or from the path on. */
function withoutQueries(text: string): string {
  return text.replace(/\?[^\s=]+=\S*/g, '').trim();
}
