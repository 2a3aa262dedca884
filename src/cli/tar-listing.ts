import type { Entry } from '../entry/entry.ts';
import type { Outcome } from '../entry/outcome.ts';
import { printable } from '../report/text.ts';
import { localTime, modeText } from './listing.ts';

// GNU tar's least width for owner, group and size together. It widens for good when a line needs more.
const OWNER_AND_SIZE_WIDTH = 19;

interface ListingFormat {
  detailed: boolean;
  /** Whether an entry with this outcome gets a line. */
  shows(outcome: Outcome): boolean;
  write(line: string): void;
}

/** Prints entries as `tar -t` and `tar -v` do: under their archived names, in the order of the archive. */
export class TarListing {
  readonly #format: ListingFormat;
  #current: Entry | undefined;
  #width = OWNER_AND_SIZE_WIDTH;

  constructor(format: ListingFormat) {
    this.#format = format;
  }

  begin(entry: Entry): void {
    this.flush();
    this.#current = entry;
  }

  settle(outcome: Outcome): void {
    if (outcome.archivePath !== this.#current?.path) return;
    if (this.#format.shows(outcome)) this.flush();
    this.#current = undefined;
  }

  /** Prints the current entry. A link that is selected has no outcome until the archive ends. */
  flush(): void {
    const entry = this.#current;
    this.#current = undefined;
    if (entry) this.#format.write(`${printable(this.#format.detailed ? this.#details(entry) : nameOf(entry))}\n`);
  }

  #details(entry: Entry): string {
    const { type, uname, uid, gname, gid, linkTarget } = entry;
    const owner = `${uname || uid}/${gname || gid} `;
    const size = type.endsWith('-device') ? `${entry.deviceMajor},${entry.deviceMinor}` : String(entry.size);
    this.#width = Math.max(this.#width, Math.min(owner.length + size.length, 100));
    const link = type === 'symlink' ? ` -> ${linkTarget}` : type === 'hardlink' ? ` link to ${linkTarget}` : '';
    return `${modeText(entry)} ${owner}${size.padStart(this.#width - owner.length)} ${localTime(entry.mtime)} ${nameOf(entry)}${link}`;
  }
}

function nameOf({ type, path }: Entry): string {
  return type === 'directory' && !path.endsWith('/') ? `${path}/` : path;
}
