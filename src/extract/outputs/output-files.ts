import type { PathTree } from '../../check/path-tree.ts';
import { isS3, isUrl, parseS3, type S3Address } from '../../options/location.ts';
import { invalidOption, type UntarError } from '../../report/errors.ts';
import type { Warn } from '../../report/report.ts';
import { systemError } from '../../report/system-error.ts';
import { quote } from '../../report/text.ts';
import { realPath } from '../../targets/disk/real-path.ts';
import type { Target } from '../../targets/target.ts';
import { type Archive, sharedIndex } from '../locations.ts';
import type { Run } from '../run.ts';
import { LocalFile, StreamFile } from './local-file.ts';
import type { Content, OutputFile } from './output-file.ts';
import { ReservedPaths } from './reserved-paths.ts';
import { S3File } from './s3-file.ts';

/** Each kind of output file, and the option that places it. */
const OPTION_OF = { manifest: 'manifest', index: 'writeIndex' } as const;

type OutputKind = keyof typeof OPTION_OF;

const KINDS = Object.keys(OPTION_OF) as OutputKind[];

interface PlannedOutput {
  kind: OutputKind;
  location: string;
  file: OutputFile;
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

  constructor(archives: Archive[], run: Run) {
    this.#archives = archives;
    this.protectedObjects = archives.flatMap(({ source }) => source.object ?? []);
    for (const { index } of archives) if (index && isS3(index)) this.protectedObjects.push(parseS3(index));
    const writing = archives.filter((archive) => KINDS.some((kind) => archive[OPTION_OF[kind]]));
    const destinations = writing.map(({ destination }) => destination).filter((place) => !isS3(place));
    this.#reserved = new ReservedPaths(destinations);
    const placeOf = (location: string) => (isS3(location) ? location : realPath(location));
    const sources = new Set(writing.map(({ source }) => placeOf(source.label)));
    const indexes = new Set(writing.flatMap(({ index }) => (index && !isUrl(index) ? placeOf(index) : [])));
    const byPlace = new Map<string, PlannedOutput>();
    for (const archive of writing) {
      for (const kind of KINDS) {
        const location = archive[OPTION_OF[kind]];
        if (location === undefined) continue;
        const file = openFile(kind, location, run);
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
  }

  get isEmpty(): boolean {
    return this.#byLocation.size === 0;
  }

  isShared(location: string): boolean {
    return (this.#byLocation.get(location)?.writers ?? 0) > 1;
  }

  async checkWritable(archive: Archive): Promise<void> {
    for (const output of this.#outputsOf(archive)) {
      const { file, kind, location } = output;
      await attempt(output, () => {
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
        await attempt(output, () => output.file.append(content));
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
      await attempt(output, () => output.file.finish()).catch((error) => {
        for (const archive of output.committed) errors.set(archive, error);
      });
    }
    return this.#archives.map((archive) => errors.get(archive));
  }

  #outputsOf(archive: Archive): PlannedOutput[] {
    return KINDS.flatMap((kind) => this.#byLocation.get(archive[OPTION_OF[kind]]) ?? []);
  }
}

export function openFile(kind: string, location: string, run: Run): OutputFile {
  if (location.endsWith('/') || (isS3(location) && !parseS3(location).key))
    throw invalidOption(`${kind} needs a file name`);
  if (isS3(location)) return new S3File(location, run);
  return StreamFile.isAt(location) ? new StreamFile(location) : new LocalFile(location);
}

async function attempt({ kind, location }: PlannedOutput, work: () => void | Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    throw systemError(error, 'destination-failed', `cannot write the ${kind} ${quote(location)}`);
  }
}
