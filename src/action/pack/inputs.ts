import { isAbsolute, relative, resolve, sep } from 'node:path';
import { getInput } from '@actions/core';
import { HOST_PLATFORM, nameProblem } from '../../check/platform-names.ts';
import { withSlashes } from '../../options/glob-separators.ts';
import { expandHome } from '../../options/home.ts';
import { exclusionIn } from '../../options/line-list.ts';
import { kebabCase, parseValue } from '../../options/options.ts';
import * as kinds from '../../options/values.ts';
import { type PackSettings, parsePackSettings } from '../../pack/settings.ts';
import type { PackPaths } from '../../pack/source.ts';
import { invalidOption } from '../../report/errors.ts';
import { quote } from '../../report/text.ts';
import { namesAt } from '../../sources/glob-files.ts';
import type { Log } from '../log.ts';
import { checkUnknownInputs } from '../unknown-inputs.ts';

export interface PackInputs {
  source: PackPaths;
  /** Whether include-hidden-files is unset, so that the user may not know that they are packed. */
  warnsOfSecrets: boolean;
  artifact: string;
  /** 0 is the repository's setting. */
  retentionDays: number;
  overwrite: boolean;
  settings: PackSettings;
}

export const INPUT_DEFAULTS = {
  path: '',
  artifact: '',
  exclude: '',
  'working-directory': '.',
  'follow-symlinks': 'false',
  'include-hidden-files': '',
  'if-no-files-found': 'error',
  compression: 'gzip',
  'retention-days': '',
  overwrite: 'false',
};

/** What other actions call these inputs. */
const ALIASES = {
  artifact: ['name', 'artifact-name'],
  path: ['paths', 'files', 'source'],
  exclude: ['ignore', 'exclusions', 'exclude-paths', 'exclude-files'],
  'working-directory': ['cwd', 'directory', 'workdir', 'working-dir', 'root-directory'],
  'follow-symlinks': ['follow-symbolic-links', 'follow-links', 'dereference'],
  'include-hidden-files': ['include-hidden', 'include-dotfiles', 'hidden-files', 'exclude-hidden-files'],
  'if-no-files-found': ['if-no-files', 'if-not-found'],
  'retention-days': ['retention'],
};

export function readInputs(log: Log): PackInputs {
  const unset = Object.entries(INPUT_DEFAULTS).filter(([name, fallback]) => ['', fallback].includes(getInput(name)));
  const names = Object.keys(INPUT_DEFAULTS);
  checkUnknownInputs(
    names,
    unset.map(([name]) => name),
    (message) => log.warning(message),
    ALIASES,
  );

  const workingDirectory = read('working-directory', kinds.text('path', expandHome));
  const within = (line: string) => relativeIfInside(expandHome(line), workingDirectory);
  // A ! line is a path too, so it starts at the top, where a bare name in `exclude` matches at any depth.
  const fromTop = (path: string) => withSlashes(isAbsolute(path) ? path : `./${path}`);
  const paths = linesOf('path').map((line, index) => {
    const typed = exclusionIn(line, () => namesAt(workingDirectory));
    if (typed === undefined && index > 0 && line.startsWith('!('))
      log.warning(extglobWarning(line), 'unused-exclusion');
    return typed === undefined ? within(line) : { typed, glob: fromTop(within(typed)) };
  });
  if (!paths.some((line) => typeof line === 'string')) throw invalidOption('nothing to pack: give path');
  if (!getInput('artifact')) throw invalidOption('give artifact, the name to upload it under');

  const includesHidden = getInput('include-hidden-files') ? read('include-hidden-files', kinds.boolean) : undefined;
  const options = { exclude: linesOf('exclude').map(expandHome), compression: getInput('compression') };
  return {
    source: {
      paths,
      workingDirectory,
      followSymlinks: read('follow-symlinks', kinds.boolean),
      omitsHidden: includesHidden === false,
      ifNoFilesFound: read('if-no-files-found', kinds.keyword('error', 'warn', 'ignore')),
    },
    warnsOfSecrets: includesHidden === undefined,
    artifact: read('artifact', kinds.text('name', artifactName)),
    retentionDays: getInput('retention-days') ? read('retention-days', kinds.wholeNumber(0)) : 0,
    overwrite: read('overwrite', kinds.boolean),
    settings: parsePackSettings(options, undefined, kebabCase),
  };
}

/** After another line, it looks like the exclusion that it is in upload-artifact. */
function extglobWarning(line: string): string {
  const problem = `the line ${quote(line)} excludes nothing: it is an extglob, and adds all that it matches`;
  return `${problem}. To exclude, write ${quote(`!**/${line.slice(1)}`)}. If it is meant, begin it with ./`;
}

function read<T>(name: keyof typeof INPUT_DEFAULTS, kind: kinds.Kind<T>): T {
  return parseValue(name, kind, getInput(name) || INPUT_DEFAULTS[name]);
}

/** Less its comments, as in upload-artifact. */
function linesOf(name: 'path' | 'exclude'): string[] {
  return read(name, kinds.list('path', String)).filter((line) => !line.startsWith('#'));
}

/** Workflows often begin a path with `github.workspace`, which has no place in the archive's names. */
function relativeIfInside(path: string, directory: string): string {
  if (!isAbsolute(path)) return path;
  const rest = relative(resolve(directory), path);
  return isAbsolute(rest) || rest.split(sep)[0] === '..' ? path : rest || '.';
}

/** The service's rules, and the system's: the client takes an unzipped artifact's name from its file. */
function artifactName(name: string): string {
  if (/["<>:|*?\\/]/.test(name)) throw new Error('an artifact\'s name has none of " < > : | * ? \\ /');
  const problem = /^\.\.?$/.test(name) ? 'is no name for a file' : nameProblem(name, HOST_PLATFORM);
  if (problem) throw new Error(`it ${problem}`);
  return name;
}
