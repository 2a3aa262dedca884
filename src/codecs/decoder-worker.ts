// Runs the steps of one decoder for threads.ts. It answers once when it is ready, and then once for each request.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { messageOf, UntarError } from '../report/errors.ts';
import { loadStep, received, type StepMessage, type StepName, withOwnBytes } from './steps.ts';

const port = parentPort as MessagePort;
const step = await loadStep(workerData as StepName);

port.on('message', (request: StepMessage) => {
  try {
    const reply = withOwnBytes(step(received(request)));
    port.postMessage({ reply }, [reply.bytes.buffer]);
  } catch (error) {
    port.postMessage({ code: error instanceof UntarError ? error.code : undefined, message: messageOf(error) });
  }
});
port.postMessage({ reply: { bytes: new Uint8Array() } });
