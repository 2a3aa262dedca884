import type { Batches, Entry } from '../entry/entry.ts';
import { mayBeAppleDouble, peekAppleDouble } from '../remap/apple-double.ts';
import type { Warn, Warning } from '../report/report.ts';
import type { CompressedLines } from '../stream/compressed-lines.ts';
import type { Placement } from '../tar/entry-builder.ts';
import { GlobalRecords } from '../tar/metadata.ts';
import type { TarReader } from '../tar/tar-reader.ts';
import { rowOf } from './entry-row.ts';
import type { EntryRow, IndexLine } from './format.ts';

/** Writes a line for each entry that a tar reader gives out, and for the reader's warnings. */
export class EntryRecorder {
  count = 0;
  /** Where the next entry may begin. */
  end = 0;
  globals = GlobalRecords.NONE;
  /** Whether a file's line waits in `heldFile` until `releaseFile` brings its digest. */
  holdsFiles = false;
  heldFile: EntryRow | undefined;

  readonly #lines: Pick<CompressedLines<IndexLine>, 'add'>;
  /** The reader parses ahead, so a warning waits for its entry. One without an entry waits for the end. */
  readonly #warnings: Warning[] = [];
  readonly #lastWarnings: Warning[] = [];

  constructor(lines: Pick<CompressedLines<IndexLine>, 'add'>) {
    this.#lines = lines;
  }

  readonly warn: Warn = (warning) => {
    (warning.path === undefined ? this.#lastWarnings : this.#warnings).push(warning);
  };

  /** The reader's entries, each recorded as it passes. */
  async *watch(reader: TarReader): Batches {
    let held: Entry | undefined;
    const recorder = this;
    // Not `for of`, which would close the batch on the way out.
    function* untilAppleDouble(entries: Iterator<Entry>) {
      for (let next = entries.next(); !next.done; next = entries.next()) {
        held = mayBeAppleDouble(next.value) ? next.value : undefined;
        if (held) return;
        recorder.#add(next.value, reader.placement as Placement, false);
        yield next.value;
      }
      held = undefined;
    }
    for await (const batch of reader.entries()) {
      const entries = batch[Symbol.iterator]();
      for (yield untilAppleDouble(entries); held; yield untilAppleDouble(entries)) {
        const { entry, isAppleDouble } = await peekAppleDouble(held);
        this.#add(entry, reader.placement as Placement, isAppleDouble);
        yield [entry];
      }
    }
    for (const warning of [...this.#warnings, ...this.#lastWarnings]) this.#lines.add({ warning });
  }

  releaseFile(sha256: string): void {
    const row = this.heldFile as EntryRow;
    row[13] = { ...row[13], sha256 };
    this.#lines.add(row);
    this.heldFile = undefined;
  }

  #add(entry: Entry, placement: Placement, isAppleDouble: boolean): void {
    if (placement.globals !== this.globals) {
      const changed = [...placement.globals.raw].filter(([key, value]) => this.globals.raw.get(key) !== value);
      this.#lines.add({ globals: Object.fromEntries(changed) });
      this.globals = placement.globals;
    }
    while (this.#warnings[0]?.path === entry.path) this.#lines.add({ warning: this.#warnings.shift() as Warning });
    const row = rowOf(entry, placement, isAppleDouble);
    if (this.holdsFiles && entry.type === 'file') this.heldFile = row;
    else this.#lines.add(row);
    this.count++;
    this.end = placement.end;
  }
}
