/** Files on disk, as a front names them. */
export interface PackPaths {
  /** Paths or globs. The Action's list may also have `!` lines. */
  paths: readonly (string | ExclusionLine)[];
  workingDirectory: string;
  followSymlinks?: boolean | undefined;
  /** Leaves out all whose name begins with a dot. */
  omitsHidden?: boolean | undefined;
  /** What a path that matches nothing is. Default `error`. */
  ifNoFilesFound?: 'error' | 'warn' | 'ignore' | undefined;
  /** Each regular file that is packed: where the system finds it, and its name in the archive. */
  onFile?: ((file: string, path: string) => void) | undefined;
}

export interface ExclusionLine {
  /** As it was typed, less the `!`. */
  typed: string;
  /** The glob, which begins with `./` or a root. */
  glob: string;
}
