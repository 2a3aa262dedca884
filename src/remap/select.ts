import { checkPathLimits } from '../check/limits.ts';
import { checkHardLinkTarget, checkRootEntry } from '../check/security.ts';
import type { Entry } from '../entry/entry.ts';
import type { SkipReason } from '../entry/outcome.ts';
import { climbs, isAbsolute, normalise, withoutRoot } from '../entry/paths.ts';
import type { Eventually } from '../extract/eventually.ts';
import type { Glob } from '../options/glob.ts';
import type { Settings } from '../options/options.ts';
import { entryError, UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { mayBeAppleDouble, unlessAppleDouble } from './apple-double.ts';

const EXAMPLES = 3;

/** Normalises each entry's name and decides whether it is wanted. One selector serves one reading of an archive. */
export class Selector {
  readonly #settings: Settings;
  readonly #warn: Warn;
  readonly #unmatched: Set<Glob>;
  readonly #examples: string[] = [];
  #warnedOfRoot = false;

  constructor(settings: Settings, warn: Warn) {
    this.#settings = settings;
    this.#warn = warn;
    this.#unmatched = new Set(settings.include);
  }

  select(archived: Entry): Eventually<Entry | SkipReason> {
    const path = this.#relative(archived.path, archived.path);
    if (path === '') {
      checkRootEntry(archived);
      return 'root';
    }
    if (!this.#isWanted(path)) return 'excluded';
    if (climbs(path)) throw entryError('unsafe-path', archived.path, 'leads out of the destination');

    const linkTarget = archived.type === 'hardlink' ? this.#hardLinkTarget(archived) : archived.linkTarget;
    const isTidy = path === archived.path && linkTarget === archived.linkTarget;
    const entry = isTidy ? archived : { ...archived, path, linkTarget };
    if (this.#settings.macosMetadata === 'keep' || !mayBeAppleDouble(entry)) return entry;
    return unlessAppleDouble(entry).then((kept) => kept ?? 'macos-metadata');
  }

  /** Call after the last entry. */
  finish(): void {
    if (this.#unmatched.size === 0) return;
    const globs = [...this.#unmatched].map((glob) => quote(glob.text)).join(', ');
    const examples = this.#examples.map(quote).join(', ');
    const hint = examples ? `Globs match the paths as archived, such as ${examples}` : 'The archive is empty';
    throw new UntarError('no-match', `no entry matches include ${globs}. ${hint}`);
  }

  #relative(name: string, entryPath: string): string {
    const path = normalise(name);
    checkPathLimits(entryPath, path);
    if (!isAbsolute(name) && (path === name || !isAbsolute(path))) return path;
    if (this.#settings.absolutePaths === 'reject') {
      const problem = name === entryPath ? 'is an absolute name' : `links to the absolute name ${quote(name)}`;
      throw entryError('absolute-file-name', entryPath, `${problem}. Set absolute-paths to strip to drop its root`);
    }
    if (!this.#warnedOfRoot) {
      const message = `dropped the root from absolute names, such as ${quote(name)}`;
      this.#warn({ code: 'absolute-path', message, path: entryPath });
      this.#warnedOfRoot = true;
    }
    return withoutRoot(name);
  }

  #isWanted(path: string): boolean {
    const { include, exclude } = this.#settings;
    if (include) {
      if (this.#examples.length < EXAMPLES) this.#examples.push(path);
      const matching = include.filter((glob) => glob.covers(path));
      for (const glob of matching) this.#unmatched.delete(glob);
      if (matching.length === 0) return false;
    }
    return !exclude?.some((glob) => glob.covers(path));
  }

  #hardLinkTarget(link: Entry): string {
    const { path, linkTarget = '' } = link;
    const target = this.#relative(linkTarget, path);
    checkHardLinkTarget(link, target);
    return target;
  }
}
