import type { Progress } from '../report/report.ts';
import { count, formatBytes, printable } from '../report/text.ts';

// A run shorter than this shows no bar at all.
const FIRST_DRAW_MS = 200;
const REDRAW_MS = 100;
const BAR_WIDTH = 16;
const ERASE_LINE = '\r\x1b[K';

/** One line on a terminal, for the first archive that is still under way. */
export class ProgressBar {
  readonly #terminal: NodeJS.WriteStream;
  readonly #running = new Map<string, { progress: Progress; since: number }>();
  #nextDraw = performance.now() + FIRST_DRAW_MS;
  #shown = false;

  constructor(terminal: NodeJS.WriteStream) {
    this.#terminal = terminal;
  }

  update(progress: Progress): void {
    const now = performance.now();
    const before = this.#running.get(progress.source);
    this.#running.set(progress.source, {
      progress,
      since: before?.progress.phase === progress.phase ? before.since : now,
    });
    const [first] = this.#running.values();
    if (!first || now < this.#nextDraw) return;
    this.#nextDraw = now + REDRAW_MS;
    this.#shown = true;
    this.#terminal.write(
      ERASE_LINE + progressLine(first.progress, (now - first.since) / 1000, this.#terminal.columns || 80),
    );
  }

  /** Makes way for the result of `source`. */
  finish(source: string): void {
    this.#running.delete(source);
    this.erase();
  }

  /** Makes way for a message. The next update draws the bar again. */
  erase(): void {
    if (this.#shown) this.#terminal.write(ERASE_LINE);
    this.#shown = false;
  }
}

export function progressLine(
  { source, phase, bytesRead, totalBytes, entries }: Progress,
  seconds: number,
  columns: number,
): string {
  const rate = seconds > 0 ? bytesRead / seconds : 0;
  const parts = [formatBytes(bytesRead), `${formatBytes(rate)}/s`];
  if (totalBytes) {
    // Reading runs ahead of writing, so the bar stops at 99%.
    const done = Math.min(bytesRead / totalBytes, 0.99);
    const bar = '#'.repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    parts[0] = `[${bar}] ${String(Math.floor(done * 100)).padStart(2)}%`;
    if (rate > 0 && bytesRead < totalBytes) parts.push(`${clock((totalBytes - bytesRead) / rate)} left`);
  }
  parts.push(count(entries, 'entry', 'entries'));
  // Last, where the edge cuts it. Only ASCII, since a wide character would wrap the line and it could not be erased.
  const name = printable(source).replace(/[^ -~]/gu, '?');
  return [...parts, phase === 'verify' ? `checking ${name}` : name].join('  ').slice(0, columns - 1);
}

function clock(seconds: number): string {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, '0')}`;
}
