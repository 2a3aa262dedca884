// npm run fuzz -- [seconds] [first case]
// FUZZ_LIBRARY names another module to test than src/index.ts, such as dist/index.js.
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { Budget } from './budget.js';

// For a case that waits for ever. One that loops for ever passes its budget long before.
const HANG_MS = 120_000;
const CHECK_EVERY_MS = 10;
const INDEX_CASE_EVERY = 10;

function supervise() {
  const [seconds = 60, first = Date.now() % 2 ** 30] = process.argv.slice(2).map(Number);
  if (!(seconds > 0 && Number.isInteger(first))) throw new Error('usage: npm run fuzz -- [seconds] [first case]');
  const budget = new Budget();
  const current = new Int32Array(new SharedArrayBuffer(4)).fill(first);
  // In a worker, so that even a loop that never yields is seen from here.
  const worker = new Worker(import.meta.filename, { workerData: { seconds, current, memory: budget.memory } });
  const results = {};
  let finished = false;
  const fail = (finding) => {
    console.error(`Case ${current[0]}:`, finding, `\nRun it again with: npm run fuzz -- 1 ${current[0]}`);
    process.exit(1);
  };
  const watchdog = setTimeout(() => fail('it hangs'), HANG_MS).unref();
  setInterval(() => {
    const excess = budget.excess();
    if (excess) fail(excess);
  }, CHECK_EVERY_MS).unref();
  worker.on('error', fail).on('message', (result) => {
    watchdog.refresh();
    finished = result === null;
    if (!finished) results[result] = (results[result] ?? 0) + 1;
  });
  worker.on('exit', () => {
    if (!finished) fail('it waits for something that cannot happen');
    console.log(`${current[0] - first} cases from ${first} in ${seconds} s, and no finding.`, results);
  });
}

async function runCases({ seconds, current, memory }) {
  const archives = { ...(await import('./attempt.js')), ...(await import('./cases.js')) };
  const indexes = await import('./index-cases.js');
  const budget = new Budget(memory);
  for (const until = Date.now() + seconds * 1000; Date.now() < until; current[0]++) {
    const { makeCase, attempt } = current[0] % INDEX_CASE_EVERY === 1 ? indexes : archives;
    const testCase = makeCase(current[0]);
    budget.start(testCase.tarSize);
    const result = await attempt(testCase);
    const excess = budget.excess();
    if (excess) throw new Error(excess);
    budget.stop();
    parentPort.postMessage(result);
  }
  parentPort.postMessage(null);
}

if (isMainThread) supervise();
else await runCases(workerData);
