// A file system may find one file under several names: in another case or Unicode form, or by its 8.3 alias, such as
// PROGRA~1. Which it does is asked of the file system, since Linux mounts FAT and SMB, and NTFS can do without either.
import { lstatSync, readdirSync } from 'node:fs';
import { sep } from 'node:path';
import { Column, PathNumbers } from '../../check/name-table.ts';
import { foldName, mayBeShortName } from '../../check/platform-names.ts';
import { baseOf, childOf, parentOf } from '../../entry/paths.ts';
import { errnoOf } from '../../report/errors.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { aliasError } from './refusals.ts';

/** Equal for two paths that lead to one file. Undefined if nothing is there. */
export function identityOf(path: string): string | undefined {
  const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}:${stats.ino}`;
}

/** The names that the destination really has, as its directories list them. An 8.3 alias is never listed. */
export class ListedNames {
  readonly #destination: string;
  /** For each directory, its names by their folded form. */
  readonly #listings = new Map<string, Map<string, string[]>>();

  constructor(destination: string) {
    this.#destination = destination;
  }

  /** Throws if `path`, at which the destination has something, leads there only as an 8.3 alias. */
  refuseAlias(path: string): void {
    if (mayBeShortName(path) && this.spellingOf(path) === undefined) throw aliasError(path);
  }

  /** `path`, at which the destination has something, with its last name as that is listed. */
  spellingOf(path: string): string | undefined {
    try {
      const found = this.#find(path);
      if (found !== undefined) return found;
      // Another run may have made it since the directory was listed.
      this.#listings.delete(parentOf(path));
      return this.#find(path);
    } catch (error) {
      // A POSIX directory may be writable and not readable.
      if (errnoOf(error) === 'EACCES') return path;
      const doing = `cannot look at ${quote(path)} in ${quote(this.#destination)}`;
      throw systemError(error, 'destination-failed', doing, path);
    }
  }

  #find(path: string): string | undefined {
    const directory = parentOf(path);
    const names = this.#listing(directory).get(foldName(baseOf(path))) ?? [];
    if (names.includes(baseOf(path))) return path;
    const identity = (spelling: string) => identityOf(this.#destination + sep + spelling);
    return names.map((name) => childOf(directory, name)).find((other) => identity(other) === identity(path));
  }

  #listing(directory: string): Map<string, string[]> {
    let listing = this.#listings.get(directory);
    if (listing) return listing;
    listing = new Map();
    for (const name of readdirSync(this.#destination + sep + directory)) {
      const folded = foldName(name);
      if (!listing.get(folded)?.push(name)) listing.set(folded, [name]);
    }
    this.#listings.set(directory, listing);
    return listing;
  }
}

/**
 * Keeps a commit's moves off each other, since a rename replaces what is there. Names that were distinct in staging
 * may not be in the destination: a file gets a new 8.3 alias where it arrives, and a directory may ignore case.
 */
export class MoveGuard {
  /** The folded paths that several moves have. */
  readonly #shared = new Set<string>();
  readonly #arrived = new Set<string | undefined>();

  constructor(paths: Iterable<string>) {
    const numbers = new PathNumbers();
    const seen = new Column(Uint8Array);
    for (const path of paths) {
      const folded = foldName(path);
      const number = numbers.add(folded);
      if (seen.get(number)) this.#shared.add(folded);
      seen.set(number, 1);
    }
  }

  /** Whether `final` has something that the plan did not see there. */
  isTaken(path: string, final: string, replaces: boolean): boolean {
    const found = this.#mayCollide(path) ? identityOf(final) : undefined;
    return found !== undefined && (!replaces || this.#arrived.has(found));
  }

  moved(path: string, final: string): void {
    if (this.#mayCollide(path)) this.#arrived.add(identityOf(final));
  }

  /** Whether another move could come to share this path. Others cost no system call. */
  #mayCollide(path: string): boolean {
    return mayBeShortName(path) || (this.#shared.size > 0 && this.#shared.has(foldName(path)));
  }
}
