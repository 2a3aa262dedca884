import { isAbsolute, relative, resolve, sep } from 'node:path';
import { getInput } from '@actions/core';
import { HOST_PLATFORM, nameProblem } from '../../check/platform-names.ts';
import { EXCLUSION } from '../../options/glob.ts';
import { withSlashes } from '../../options/glob-separators.ts';
import { expandHome } from '../../options/home.ts';
import { kebabCase, parseValue } from '../../options/options.ts';
import * as kinds from '../../options/values.ts';
import type { PackPaths } from '../../pack/roots.ts';
import { type PackSettings, parsePackSettings } from '../../pack/settings.ts';
import { invalidOption } from '../../report/errors.ts';
import type { Log } from '../log.ts';
import { checkUnknownInputs } from '../unknown-inputs.ts';

export interface PackInputs {
  source: PackPaths;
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
  compression: 'gzip',
  'retention-days': '',
  overwrite: 'false',
};

/** What other actions call these inputs. */
const ALIASES = { artifact: ['name'], path: ['files', 'source'], 'working-directory': ['cwd', 'directory'] };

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
  const lines = linesOf('path');
  const isExclusion = (line: string) => EXCLUSION.test(line);
  const within = (line: string) => relativeIfInside(expandHome(line), workingDirectory);
  const paths = lines.filter((line) => !isExclusion(line)).map(within);
  if (paths.length === 0) throw invalidOption('nothing to pack: give path');
  if (!getInput('artifact')) throw invalidOption('give artifact, the name to upload it under');

  // These lines are paths too, so they start at the top, where a bare name in `exclude` matches at any depth.
  const fromTop = (path: string) => withSlashes(isAbsolute(path) ? path : `./${path}`);
  const excluded = lines.filter(isExclusion).map((line) => fromTop(within(line.slice(1).trim())));
  const options = {
    exclude: [...linesOf('exclude').map(expandHome), ...excluded],
    compression: getInput('compression'),
  };
  return {
    source: { paths, workingDirectory },
    artifact: read('artifact', kinds.text('name', artifactName)),
    retentionDays: getInput('retention-days') ? read('retention-days', kinds.wholeNumber(0)) : 0,
    overwrite: read('overwrite', kinds.boolean),
    settings: parsePackSettings(options, undefined, kebabCase),
  };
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
