import { once } from 'node:events';
import { createServer, get, IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { responseBody } from '../../src/sources/response-body.ts';

const fixture = () => Buffer.alloc(64 * 1024, 1);

// As nock and its like make one: on a socket that is connected to nothing, from the buffers of the caller's test.
test('the buffers of a mocked response are neither changed nor freed', async () => {
  const [body, onSocket] = [fixture(), fixture()];
  const response = new IncomingMessage(new Socket());
  response.push(body);
  for await (const chunk of responseBody(response, Infinity, () => {})) {
    chunk.fill(0);
    response.socket.emit('data', onSocket);
    response.push(null);
  }
  expect([body, onSocket].map((bytes) => bytes.equals(fixture()))).toEqual([true, true]);
});

test.runIf(ArrayBuffer.prototype.transfer)('those of a real response are freed', async () => {
  const server = createServer((_, reply) => reply.end(Buffer.alloc(1024 * 1024))).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const [response] = await once(get({ host: '127.0.0.1', port: server.address().port, agent: false }), 'response');
  const chunks = await Array.fromAsync(responseBody(response, Infinity, () => {}));
  expect(chunks.some(({ buffer }) => buffer.detached)).toBe(true);
});
