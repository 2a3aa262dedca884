import type { PathTree } from '../check/path-tree.ts';
import type { Outcome } from '../entry/outcome.ts';
import { isS3, isUrl, parseS3, type S3Address } from '../options/location.ts';
import { invalidOption, type UntarError } from '../report/errors.ts';
import type { Warn } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { partsOf } from '../sources/join.ts';
import type { Source } from '../sources/source.ts';
import { CompressedLines } from '../stream/compressed-lines.ts';
import { realPath } from '../targets/disk/real-path.ts';
import type { Target } from '../targets/target.ts';
import { LocalFile, removeAbandoned } from './local-file.ts';
import { checkNotNested, type NamedOutput, openFile, writing } from './open.ts';
import type { Content, OutputContext } from './output-file.ts';
import { ReservedPaths } from './reserved-paths.ts';
import { StreamFile } from './stream-file.ts';

/** Each kind of output file, and the option that places it. */
const OPTION_OF = { manifest: 'manifest', index: 'writeIndex' } as const;

type OutputKind = keyof typeof OPTION_OF;

const KINDS = Object.keys(OPTION_OF) as OutputKind[];

/** One archive of a run, and the places that the options give it. */
export interface Places {
  source: Source;
  destination: string;
  manifest?: string | undefined;
  writeIndex?: string | undefined;
  index?: string | undefined;
  checksum?: { given: unknown } | undefined;
}

export interface ManifestLines extends Content {
  add(outcome: Outcome): void;
}

interface PlannedOutput extends NamedOutput {
  kind: OutputKind;
  /** How many archives write to it. */
  writers: number;
  /** Those that have committed. */
  committed: Places[];
}

/** The output files of all the archives of a run. The constructor throws `invalid-option` if their paths clash. */
export class OutputFiles {
  /** All that the run reads on S3, and its output files there. */
  readonly protectedObjects: S3Address[];

  readonly #archives: Places[];
  readonly #byLocation: Map<string | undefined, PlannedOutput>;
  readonly #reserved: ReservedPaths;

  constructor(archives: Places[], context: OutputContext) {
    const writers = archives.filter((archive) => KINDS.some((kind) => archive[OPTION_OF[kind]]));
    this.#archives = archives;
    this.#byLocation = planOutputs(writers, context);
    const outputs = [...new Set(this.#byLocation.values())];
    checkNotNested(outputs);
    removeAbandoned(outputs.map(({ file }) => file));

    this.#reserved = new ReservedPaths(writers.map(({ destination }) => destination).filter((place) => !isS3(place)));
    for (const { file, kind } of outputs) if (file instanceof LocalFile) this.#reserved.reserve(file.path, kind);
    this.protectedObjects = [...archives.flatMap(objectsReadFor), ...onS3(outputs)];
  }

  get isEmpty(): boolean {
    return this.#byLocation.size === 0;
  }

  /** Gathers an archive's part of its manifest. The lines of a manifest that several share name their source. */
  manifestLines({ manifest, source }: Places): ManifestLines | undefined {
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

  async checkWritable(archive: Places): Promise<void> {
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
    archive: Places,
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
    const errors = new Map<Places, UntarError>();
    for (const output of new Set(this.#byLocation.values())) {
      if (output.committed.length === 0) continue;
      await writing(output, () => output.file.finish()).catch((error) => {
        for (const archive of output.committed) errors.set(archive, error);
      });
    }
    return this.#archives.map((archive) => errors.get(archive));
  }

  #outputsOf(archive: Places): PlannedOutput[] {
    return KINDS.flatMap((kind) => this.#byLocation.get(archive[OPTION_OF[kind]]) ?? []);
  }
}

/** The output file at each location. Two locations that name one file get the same. */
function planOutputs(archives: Places[], context: OutputContext): Map<string | undefined, PlannedOutput> {
  const placeOf = (location: string) => (isS3(location) ? location : realPath(location));
  const sources = new Set(archives.flatMap(({ source }) => partsOf(source).map(({ label }) => placeOf(label))));
  const sidecars = new Map(archives.flatMap(sidecarsOf).map(({ kind, location }) => [placeOf(location), kind]));
  const byPlace = new Map<string, PlannedOutput>();
  const byLocation = new Map<string | undefined, PlannedOutput>();
  for (const archive of archives) {
    for (const kind of KINDS) {
      const location = archive[OPTION_OF[kind]];
      if (location === undefined) continue;
      const file = openFile(kind, location, context);
      const place = file instanceof LocalFile ? file.path : location;
      if (sources.has(place)) throw invalidOption(`${kind} ${quote(location)} is the archive itself`);
      const output = byPlace.get(place) ?? { kind, location, file, writers: 0, committed: [] };
      const rival = output.kind === kind ? sidecars.get(place) : output.kind;
      const both = kind === 'manifest' ? `manifest and the ${rival}` : `${rival} and the index`;
      if (rival) throw invalidOption(`${quote(location)} cannot be both the ${both}`);
      if (++output.writers > 1 && kind === 'index') throw sharedIndex();
      byPlace.set(place, output);
      byLocation.set(location, output);
    }
  }
  return byLocation;
}

/** The S3 objects that are read for an archive, which the run must neither replace nor prune. */
export function objectsReadFor(archive: Places): S3Address[] {
  return [...partsOf(archive.source).flatMap(({ object }) => object ?? []), ...onS3(sidecarsOf(archive))];
}

function onS3(files: { location: string }[]): S3Address[] {
  return files.flatMap(({ location }) => (isS3(location) ? parseS3(location) : []));
}

/** The files and keys that are read beside an archive. */
function sidecarsOf({ index, checksum }: Places): { kind: string; location: string }[] {
  return Object.entries({ index, 'checksum list': checksum?.given }).flatMap(([kind, location]) =>
    typeof location === 'string' && !isUrl(location) ? { kind, location } : [],
  );
}

export function sharedIndex(): UntarError {
  return invalidOption('an index is for one archive, but several would share one. Tell them apart with {name}');
}
