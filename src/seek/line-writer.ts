import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { IndexHeader, IndexLine } from './format.ts';

const MEMBER_CHARACTERS = 256 * 1024;
const LEVEL = 4;

/** Gathers lines in memory as gzip members, which are compressed on the thread pool. */
export class LineWriter {
  readonly #members: Promise<Buffer>[] = [];
  #text = '';

  add(line: IndexHeader | IndexLine): void {
    this.#text += `${JSON.stringify(line)}\n`;
    if (this.#text.length >= MEMBER_CHARACTERS) this.#endMember();
  }

  members(): Promise<Buffer[]> {
    if (this.#text) this.#endMember();
    return Promise.all(this.#members);
  }

  #endMember(): void {
    this.#members.push(promisify(gzip)(this.#text, { level: LEVEL }));
    this.#text = '';
  }
}
