import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import { UntarError } from '../report/errors.ts';

const STALL_VARIABLE = 'SAFE_UNTAR_S3_STALL_SECONDS';
const DEFAULT_STALL_SECONDS = 10;
// A write looks idle while the kernel sends its last megabytes, and while S3 copies or joins parts.
const WRITE_PATIENCE = 3;
const IDLE_SOCKET_MS = 4000;

/**
 * A pool of sockets that ends any request on which the server has gone silent. The SDK's own `socketTimeout` will
 * not do: it also ends a download that is only waiting for its reader.
 */
export function watchfulAgent(Base: typeof Agent): Agent {
  const stallMs = stallSeconds() * 1000;
  const patience = (method: string | undefined) =>
    stallMs * (method === 'GET' || method === 'HEAD' ? 1 : WRITE_PATIENCE);

  const agent = new Base({ keepAlive: true, timeout: IDLE_SOCKET_MS });
  const { createConnection, reuseSocket } = agent;
  agent.createConnection = (options, callback) => {
    const socket = createConnection.call(agent, options, callback) as Socket;
    return socket.setTimeout(patience(options.method)).on('timeout', () => onSilence(socket));
  };
  agent.reuseSocket = (socket, request) => {
    reuseSocket.call(agent, socket, request);
    (socket as Socket).setTimeout(patience(request.method));
  };
  return agent;
}

function onSilence(socket: Socket): void {
  const { timeout = 0 } = socket;
  if (socket.isPaused()) socket.setTimeout(timeout);
  else socket.destroy(Object.assign(new Error(`no answer for ${timeout / 1000} s`), { code: 'ETIMEDOUT' }));
}

function stallSeconds(): number {
  const seconds = Number(process.env[STALL_VARIABLE]?.trim() || DEFAULT_STALL_SECONDS);
  if (seconds > 0 && seconds <= 86_400) return seconds;
  throw new UntarError('invalid-option', `invalid ${STALL_VARIABLE}: expected a number of seconds, up to 86400`);
}
