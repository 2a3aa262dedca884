import { LimitCounter } from '../../check/limits.ts';
import { PathTree } from '../../check/path-tree.ts';
import { secure } from '../../check/security.ts';
import { fileEntry } from '../../entry/entry.ts';
import { baseOf } from '../../entry/paths.ts';
import { parseS3 } from '../../options/location.ts';
import { openTarget } from '../../targets/open.ts';
import type { Run } from '../run.ts';
import type { Content, OutputFile } from './output-file.ts';

/** The parts wait in memory, and are uploaded at the end. */
export class S3File implements OutputFile {
  readonly #location: string;
  readonly #run: Run;
  readonly #parts: Content[] = [];
  #checked: Promise<void> | undefined;

  constructor(location: string, run: Run) {
    this.#location = location;
    this.#run = run;
  }

  checkWritable(): Promise<void> {
    const { settings, signal } = this.#run;
    this.#checked ??= import('../../s3/writable.ts').then(({ checkWritable }) =>
      checkWritable(parseS3(this.#location), settings, signal),
    );
    return this.#checked;
  }

  async append(content: Content): Promise<void> {
    this.#parts.push(content);
  }

  async undo(): Promise<void> {
    this.#parts.pop();
  }

  /** As the one file of an archive, which gives it the target's retries, encryption and upload in parts. */
  async finish(): Promise<void> {
    const { settings, hooks, signal } = this.#run;
    const name = baseOf(this.#location);
    const plain = {
      overwrite: 'always',
      prune: false,
      storageClass: undefined,
      cacheControl: undefined,
      headers: undefined,
    } as const;
    const target = await openTarget(
      this.#location.slice(0, -name.length),
      { ...settings, ...plain },
      { signal, metadata: hooks.metadata },
    );
    try {
      const size = this.#parts.reduce((sum, part) => sum + part.size, 0);
      const entry = secure({ ...fileEntry(name), size, body: this.#bytes() }, target.platform);
      target.checkEntry(entry);
      await target.file(entry, false);
      await target.commit(new PathTree(new LimitCounter(settings)), () => {});
    } catch (error) {
      await target.discard();
      throw error;
    }
  }

  async *#bytes(): AsyncGenerator<Buffer> {
    for (const part of this.#parts) yield* part.bytes();
  }
}
