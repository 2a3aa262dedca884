import type { PathTree } from '../check/path-tree.ts';
import type { CheckedEntry, Platform, SafePath } from '../check/security.ts';
import { ArchiveBody, drain } from '../entry/body.ts';
import type { Destination, Target } from './target.ts';

/** A target that asks its destination every question, reads no content, and writes nothing. */
export class Listing implements Target {
  readonly platform: Platform;
  readonly atomic = true;
  readonly #destination: Destination;

  constructor(destination: Destination) {
    this.platform = destination.platform;
    this.#destination = destination;
  }

  get pruned(): number | undefined {
    return this.#destination.pruned;
  }

  keepsLinks(type: 'symlink' | 'hardlink'): boolean {
    return this.#destination.keepsLinks(type);
  }

  checkEntry(entry: CheckedEntry): void {
    this.#destination.checkEntry(entry);
  }

  exists(path: SafePath): boolean | Promise<boolean> {
    return this.#destination.exists(path);
  }

  checkTree(tree: PathTree): void | Promise<void> {
    return this.#destination.checkTree(tree);
  }

  async commit(tree: PathTree): Promise<void> {
    await this.checkTree(tree);
  }

  directory(): void {}
  file(_entry: CheckedEntry, _replaces: boolean): void | Promise<void> {}
  copy(_entry: CheckedEntry, _from: SafePath): void {}
  hardLink(_entry: CheckedEntry, _from: SafePath): void {}
  symlink(): void {}
  remove(_path: SafePath): void {}
  async discard(): Promise<undefined> {}
}

/** The same, but it finds the faults in content too. */
export class DryRun extends Listing {
  // The tar reader verifies its own bodies even when they are skipped. Any other shows its faults only when read.
  override file({ body }: CheckedEntry): void | Promise<void> {
    return body instanceof ArchiveBody ? undefined : drain(body);
  }
}
