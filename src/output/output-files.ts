import type { PathTree } from '../check/path-tree.ts';
import type { Outcome } from '../entry/outcome.ts';
import { isS3, isUrl, parseS3, type S3Address } from '../options/location.ts';
import { invalidOption, type UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import type { Source } from '../sources/source.ts';
import { CompressedLines } from '../stream/compressed-lines.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { Target } from '../targets/target.ts';
import { LocalFile, removeAbandoned } from './local-file.ts';
import { checkNotNested, type NamedOutput, openFile, writing } from './open.ts';
import type { Content, OutputContext } from './output-file.ts';
import { ReservedPaths } from './reserved-paths.ts';
import { S3File } from './s3-file.ts';
import { StreamFile } from './stream-file.ts';

/** Each kind of output file, and the option that places it. */
const OPTION_OF = { manifest: 'manifest', index: 'writeIndex' } as const;

type OutputKind = keyof typeof OPTION_OF;

const KINDS = Object.keys(OPTION_OF) as OutputKind[];

/** One archive of a run, and the places that the options give it. */
type Archive = { source: Source; destination: string } & {
  [Option in 'manifest' | 'writeIndex' | 'index']?: string | undefined;
};

export interface ManifestLines extends Content {
  add(outcome: Outcome): void;
}

interface PlannedOutput extends NamedOutput {
  kind: OutputKind;
  /** How many archives write to it. */
  writers: number;
  /** Those that have committed. */
  committed: Archive[];
}

/** The output files of all the archives of a run. The constructor throws `invalid-option` if their paths clash. */
export class OutputFiles {
  /** The run's sources, indexes and output files on S3. */
  readonly protectedObjects: S3Address[];

  readonly #archives: Archive[];
  readonly #byLocation = new Map<string | undefined, PlannedOutput>();
  readonly #reserved: ReservedPaths;

  constructor(archives: Archive[], context: OutputContext) {
    this.#archives = archives;
    this.protectedObjects = archives.flatMap(({ source }) => source.object ?? []);
    for (const { index } of archives) if (index && isS3(index)) this.protectedObjects.push(parseS3(index));
    const writers = archives.filter((archive) => KINDS.some((kind) => archive[OPTION_OF[kind]]));
    const destinations = writers.map(({ destination }) => destination).filter((place) => !isS3(place));
    this.#reserved = new ReservedPaths(destinations);
    const placeOf = (location: string) => (isS3(location) ? location : realPath(location));
    const sources = new Set(writers.map(({ source }) => placeOf(source.label)));
    const indexes = new Set(writers.flatMap(({ index }) => (index && !isUrl(index) ? placeOf(index) : [])));
    const byPlace = new Map<string, PlannedOutput>();
    for (const archive of writers) {
      for (const kind of KINDS) {
        const location = archive[OPTION_OF[kind]];
        if (location === undefined) continue;
        const file = openFile(kind, location, context);
        const place = file instanceof LocalFile ? file.path : location;
        if (sources.has(place)) throw invalidOption(`${kind} ${quote(location)} is the archive itself`);
        const output = byPlace.get(place) ?? { kind, location, file, writers: 0, committed: [] };
        if (output.kind !== kind || indexes.has(place)) {
          throw invalidOption(`${quote(location)} cannot be both the manifest and the index`);
        }
        if (kind === 'index' && output.writers > 0) throw sharedIndex();
        byPlace.set(place, output);
        this.#byLocation.set(location, output);
        if (++output.writers > 1) continue;
        if (file instanceof LocalFile) this.#reserved.reserve(place, kind);
        if (file instanceof S3File) this.protectedObjects.push(parseS3(location));
      }
    }
    checkNotNested([...byPlace.values()]);
    removeAbandoned([...byPlace.values()].map(({ file }) => file));
  }

  get isEmpty(): boolean {
    return this.#byLocation.size === 0;
  }

  /** Gathers an archive's part of its manifest. The lines of a manifest that several share name their source. */
  manifestLines({ manifest, source }: Archive): ManifestLines | undefined {
    const output = this.#byLocation.get(manifest);
    if (!output) return undefined;
    const lines = new CompressedLines();
    return {
      add: (outcome) => lines.add(output.writers > 1 ? { ...outcome, source: source.label } : outcome),
      bytes: () => lines.bytes(),
      get size() {
        return lines.size;
      },
    };
  }

  async checkWritable(archive: Archive): Promise<void> {
    for (const output of this.#outputsOf(archive)) {
      const { file, kind, location } = output;
      await writing(output, () => {
        if (file instanceof LocalFile) this.#reserved.checkLocation(location, file.path, kind);
        return file.checkWritable();
      });
    }
  }

  /** Commits an archive together with its part of each output file. */
  async commit(
    archive: Archive,
    contents: Record<OutputKind, Content | undefined>,
    { target, tree, warn }: { target: Target; tree: PathTree; warn: Warn },
  ): Promise<void> {
    this.#reserved.checkTree(archive.destination, tree);
    const appended: PlannedOutput[] = [];
    try {
      for (const output of this.#outputsOf(archive)) {
        const content = contents[output.kind];
        if (!content) continue;
        // What a stream has been given cannot be taken back.
        if (output.file instanceof StreamFile && target.atomic) await target.checkTree(tree);
        appended.push(output);
        await writing(output, () => output.file.append(content));
      }
      await target.commit(tree, warn);
    } catch (error) {
      for (const { file } of appended.reverse()) await file.undo();
      throw error;
    }
    for (const { committed } of appended) committed.push(archive);
  }

  /** Resolves to each archive's error, if a file that it has a part in could not be finished. */
  async finish(): Promise<(UntarError | undefined)[]> {
    const errors = new Map<Archive, UntarError>();
    for (const output of new Set(this.#byLocation.values())) {
      if (output.committed.length === 0) continue;
      await writing(output, () => output.file.finish()).catch((error) => {
        for (const archive of output.committed) errors.set(archive, error);
      });
    }
    return this.#archives.map((archive) => errors.get(archive));
  }

  #outputsOf(archive: Archive): PlannedOutput[] {
    return KINDS.flatMap((kind) => this.#byLocation.get(archive[OPTION_OF[kind]]) ?? []);
  }
}

export function sharedIndex(): UntarError {
  return invalidOption('an index is for one archive, but several would share one. Tell them apart with {name}');
}
