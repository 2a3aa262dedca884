// What one case may use, by the size of its tar. The thread that runs it may be stuck, so another does the checking.
const MIB = 1024 ** 2;

// The fixed parts cover compiling, a decoder's window and garbage not yet collected. A case is read three times.
const FIXED_CPU_MS = Number(process.env.FUZZ_CPU_MS ?? 1500);
const cpuBudgetMs = (size) => FIXED_CPU_MS + (1500 * size) / MIB;
const memoryBudget = (size) => 320 * MIB + 32 * size;

// Processor time, unlike the clock, does not depend on what else the machine is doing.
function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

const [SIZE, CPU_AT_START, RSS_AT_START] = [0, 1, 2];

/** The budget of the current case, in memory that two threads share. */
export class Budget {
  #values;

  constructor(memory = new SharedArrayBuffer(3 * Float64Array.BYTES_PER_ELEMENT)) {
    this.memory = memory;
    this.#values = new Float64Array(memory);
  }

  start(size) {
    this.#values[CPU_AT_START] = cpuMs();
    this.#values[RSS_AT_START] = process.memoryUsage.rss();
    this.#values[SIZE] = size;
  }

  stop() {
    this.#values[SIZE] = 0;
  }

  /** How the current case has passed its budget, if it has. */
  excess() {
    const [size, cpuAtStart, rssAtStart] = this.#values;
    const cpu = cpuMs() - cpuAtStart;
    const memory = process.memoryUsage.rss() - rssAtStart;
    const isSameCase = this.#values[SIZE] === size && this.#values[CPU_AT_START] === cpuAtStart;
    if (size === 0 || !isSameCase) return undefined;
    if (cpu > cpuBudgetMs(size))
      return `${size} bytes took more than ${Math.round(cpuBudgetMs(size))} ms of processor time`;
    if (memory > memoryBudget(size))
      return `${size} bytes took more than ${Math.round(memoryBudget(size) / MIB)} MiB of memory`;
    return undefined;
  }
}
