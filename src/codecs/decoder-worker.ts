// Runs one decoder's handler for threads.ts.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { serve } from '../stream/worker.ts';
import { type HandlerName, loadHandler } from './handlers.ts';

serve(parentPort as MessagePort, await loadHandler(workerData as HandlerName));
