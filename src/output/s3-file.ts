import { parseS3 } from '../options/location.ts';
import type { Spool } from '../sources/spool.ts';
import type { Content, OutputContext, OutputFile } from './output-file.ts';

/** Uploaded at the end. Content of unknown size waits in a spool, since S3 must be told the size first. */
export class S3File implements OutputFile {
  readonly #location: string;
  readonly #context: OutputContext;
  readonly #parts: Content[] = [];
  #spool: Spool | undefined;
  #checked: Promise<void> | undefined;

  constructor(location: string, context: OutputContext) {
    this.#location = location;
    this.#context = context;
  }

  checkWritable(): Promise<void> {
    const { settings, signal } = this.#context;
    this.#checked ??= import('../s3/writable.ts').then(({ checkWritable }) =>
      checkWritable(parseS3(this.#location), settings, signal),
    );
    return this.#checked;
  }

  async append(content: Content): Promise<void> {
    if (content.size === undefined) this.#spool = new (await import('../sources/spool.ts')).Spool();
    this.#parts.push((await this.#spool?.keep(content.bytes() as AsyncIterable<Buffer>)) ?? content);
  }

  async undo(): Promise<void> {
    this.#parts.pop();
    await this.#spool?.close();
  }

  isAt(): boolean {
    return false;
  }

  async finish(): Promise<void> {
    const { settings, hooks, signal } = this.#context;
    const size = this.#parts.reduce((sum, part) => sum + (part.size ?? 0), 0);
    try {
      const { uploadObject } = await import('../targets/s3/index.ts');
      await uploadObject(this.#location, { size, body: this.#bytes() }, settings, { signal, metadata: hooks.metadata });
    } finally {
      await this.#spool?.close();
    }
  }

  async *#bytes(): AsyncGenerator<Buffer> {
    for (const part of this.#parts) yield* part.bytes();
  }
}
