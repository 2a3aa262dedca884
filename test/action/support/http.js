import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';

/** A loopback server that lasts as long as the test `t`, and records its requests. */
export async function serve(t, handler, tls) {
  const requests = [];
  const listener = (request, response) => {
    requests.push({ method: request.method, url: request.url, headers: request.headers });
    handler(request, response, requests.length);
  };
  const server = tls ? createTlsServer(tls, listener) : createServer(listener);
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  t.onTestFinished(stop);
  const { port } = server.address();
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, port, requests, server, stop };
}

/** Answers as a static file server does. With `cutAt`, it drops the connection after that many bytes. */
export function sendFile(request, response, body, { headers = {}, ranges = true, cutAt, stallAt } = {}) {
  const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  const condition = request.headers['if-range'];
  const partial = ranges && from && (!condition || [headers.etag, headers['last-modified']].includes(condition));
  const end = Math.min(to ? Number(to) : Infinity, body.length - 1);
  const part = partial ? body.subarray(Number(from), end + 1) : body;
  const range = partial ? { 'content-range': `bytes ${from}-${end}/${body.length}` } : {};
  response.writeHead(partial ? 206 : 200, { ...headers, ...range, 'content-length': part.length });
  if (cutAt < part.length) response.write(part.subarray(0, cutAt), () => response.socket?.end());
  else if (stallAt < part.length) response.write(part.subarray(0, stallAt));
  else response.end(part);
}

/** A forward proxy that leads to loopback ports only. */
export async function serveProxy(t) {
  const proxy = await serve(t, (request, response) => {
    const { port, pathname, search } = new URL(request.url);
    const options = { host: '127.0.0.1', port, path: pathname + search, headers: request.headers };
    const forward = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    request.pipe(httpRequest(options, forward).on('error', () => response.destroy()));
  });
  proxy.server.on('connect', ({ method, url, headers }, socket) => {
    proxy.requests.push({ method, url, headers });
    const target = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
      socket.pipe(target).pipe(socket);
    });
    target.on('error', () => socket.destroy());
    socket.on('error', () => target.destroy());
  });
  return proxy;
}

/** A self-signed certificate for 127.0.0.1. `file` is for NODE_EXTRA_CA_CERTS. */
export function makeCertificate(directory) {
  const [keyFile, file] = [join(directory, 'key.pem'), join(directory, 'cert.pem')];
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1,DNS:localhost'];
  const request = ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', '-keyout', keyFile, '-out', file];
  execFileSync('openssl', [...request, ...subject], { stdio: 'pipe' });
  return { key: readFileSync(keyFile), cert: readFileSync(file), file };
}
