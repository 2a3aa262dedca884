// npm run fuzz -- [seconds] [first case]
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { attempt } from './attempt.js';

const HANG_MS = 20_000;

if (isMainThread) {
  const [seconds = 60, first = Date.now() % 2 ** 30] = process.argv.slice(2).map(Number);
  if (!(seconds > 0 && Number.isInteger(first))) throw new Error('usage: npm run fuzz -- [seconds] [first case]');
  // In a worker, so that even a loop that never yields is seen from here.
  const worker = new Worker(import.meta.filename, { workerData: { first, until: Date.now() + seconds * 1000 } });
  const results = {};
  let current = first;
  let finished = false;
  const fail = (finding) => {
    console.error(`Case ${current}:`, finding, `\nRun it again with: npm run fuzz -- 1 ${current}`);
    process.exit(1);
  };
  const watchdog = setTimeout(() => fail('it hangs'), HANG_MS);
  worker.on('error', fail).on('message', (result) => {
    watchdog.refresh();
    finished = result === null;
    if (finished) return;
    results[result] = (results[result] ?? 0) + 1;
    current++;
  });
  worker.on('exit', () => {
    if (!finished) fail('it waits for something that cannot happen');
    clearTimeout(watchdog);
    console.log(`${current - first} cases from ${first} in ${seconds} s, and no finding.`, results);
  });
} else {
  for (let number = workerData.first; Date.now() < workerData.until; number++)
    parentPort.postMessage(await attempt(number));
  parentPort.postMessage(null);
}
