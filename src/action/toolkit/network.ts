// What the clients do on the network, as Node's diagnostics channels show it.
import { subscribe } from 'node:diagnostics_channel';
import { type ClientRequest, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';

const sockets = new Set<Socket>();

/** The clients report a proxy's refusal as a broken connection, some after a minute of retries. */
export function watchNetwork(onRefusal: (message: string) => void): void {
  const proxyAnswered = (status = 0) => {
    if (status === 403 || status === 407) onRefusal(`the proxy answered ${status} ${STATUS_CODES[status]}`);
  };
  subscribe('http.client.request.created', (event) => {
    const { request } = event as { request: ClientRequest };
    request.once('socket', (socket) => sockets.add(socket));
    if (request.method === 'CONNECT')
      request.prependOnceListener('connect', (reply) => proxyAnswered(reply.statusCode));
  });
  // Octokit, which reads other runs, connects through undici.
  subscribe('undici:client:connectError', (event) => {
    proxyAnswered(Number(/^Proxy response \((\d+)\)/.exec((event as { error: Error }).error.message)?.[1]));
  });
}

export function bytesMoved(): number {
  return [...sockets].reduce((total, socket) => total + socket.bytesRead + (socket.bytesWritten ?? 0), 0);
}
