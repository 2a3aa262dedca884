import type { Outcome } from '../../entry/outcome.ts';
import type { ArchiveReport } from '../../report/report.ts';
import { count, quote } from '../../report/text.ts';
import type { Source } from '../../sources/source.ts';

/** Notices when one artifact's file replaces another's, as happens when the jobs of a matrix all pack `dist`. */
export class SharedPaths {
  /** Of the archives that are still being read. */
  readonly #paths = new Map<Source, string[]>();
  /** For each destination, the artifact that last wrote each path. */
  readonly #writers = new Map<string, Map<string, string>>();

  /** Undefined where no two artifacts can meet, so that no path is kept. */
  static of(sources: readonly Source[], destination: string): SharedPaths | undefined {
    const artifacts = new Set(sources.map(({ artifact }) => artifact));
    return artifacts.size > 1 && !/\{artifact\}/i.test(destination) ? new SharedPaths() : undefined;
  }

  add({ path, type, skipped }: Outcome, source: Source): void {
    if (!path || type === 'directory' || (skipped && skipped !== 'exists')) return;
    const paths = this.#paths.get(source) ?? [];
    this.#paths.set(source, paths);
    paths.push(path);
  }

  /** Call in the order of the commits. It adds its warning to `report`. */
  finish(report: ArchiveReport, source: Source): void {
    const paths = this.#paths.get(source) ?? [];
    this.#paths.delete(source);
    const { artifact = '' } = source;
    if (report.error) return;
    const writers = this.#writers.get(report.destination) ?? new Map<string, string>();
    this.#writers.set(report.destination, writers);
    const shared = paths.filter((path) => (writers.get(path) ?? artifact) !== artifact);
    const [path] = shared;
    if (path !== undefined) {
      const more = shared.length > 1 ? `, and ${count(shared.length - 1, 'more path')} of earlier artifacts` : '';
      const problem = `it holds ${quote(path)} as the artifact ${quote(writers.get(path) ?? '')} does${more}`;
      const message = `${problem}, and only one can stay. To keep them all, put {artifact} in destination`;
      report.warnings.unshift({ code: 'shared-destination', message, path });
    }
    for (const each of paths) writers.set(each, artifact);
  }
}
