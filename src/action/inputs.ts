import { getInput, setSecret } from '@actions/core';
import { expandHome } from '../options/home.ts';
import { kebabCase, OPTION_NAMES, parseOptions, parseValue, type Settings } from '../options/options.ts';
import * as kinds from '../options/values.ts';
import { invalidOption } from '../report/errors.ts';
import { nearest, quote } from '../report/text.ts';
import { withoutSecrets } from '../sources/url.ts';

/** A workflow run whose artifacts are read through GitHub's API. */
export interface OtherRun {
  workflowRunId: number;
  repositoryOwner: string;
  repositoryName: string;
  token: string;
}

export interface Inputs {
  /** Exactly one of `archives` and `artifacts` has items. */
  archives: string[];
  artifacts: string[];
  otherRun: OtherRun | undefined;
  authorization: string | undefined;
  cache: boolean;
  settings: Settings;
}

const OWN_INPUTS = ['archive', 'artifact', 'run-id', 'repository', 'github-token', 'authorization', 'cache'];
export const INPUT_NAMES = [...OWN_INPUTS, ...OPTION_NAMES.map(kebabCase)];

/** What other actions call these inputs, which no likeness of spelling would find. */
const ALIASES = {
  artifact: ['name', 'pattern'],
  archive: ['file', 'url', 'source'],
  destination: ['path', 'dir', 'directory', 'folder', 'out', 'output', 'output-dir', 'target', 'target-dir', 'to'],
  sha256: ['checksum'],
};

export function readInputs(): Inputs {
  const authorization = readAuthorization();
  refuseUnknownInputs();
  const archives = parseValue('archive', kinds.list('path', expandHome), getInput('archive'));
  const artifacts = parseValue('artifact', kinds.list('name', artifactName), getInput('artifact'));
  if (archives.length > 0 && artifacts.length > 0) throw invalidOption('give archive or artifact, not both');
  if (archives.length + artifacts.length === 0) throw invalidOption('nothing to unpack: give archive or artifact');
  const otherRun = readOtherRun();
  if (otherRun && artifacts.length === 0) throw invalidOption('run-id needs artifact');

  const values = Object.fromEntries(OPTION_NAMES.map((name) => [name, getInput(kebabCase(name))]));
  const paths = { destination: expandHome(getInput('destination')), manifest: expandHome(getInput('manifest')) };
  const settings = parseOptions({ ...values, ...paths }, kebabCase);
  const cache = parseValue('cache', kinds.boolean, getInput('cache') || 'false');
  return { archives, artifacts, otherRun, authorization, cache, settings };
}

/** Messages show these names whole, so an address must not pass for one. */
function artifactName(name: string): string {
  if (name.includes('/')) throw new Error("an artifact's name has no slash. Paths and URLs belong in archive");
  return name;
}

function readAuthorization(): string | undefined {
  const value = getInput('authorization');
  // The credentials are masked on their own too, as they may turn up without their scheme.
  const secrets = kinds.lines(value).flatMap((line) => [line, line.replace(/^\S+\s+/, '')]);
  for (const secret of new Set(secrets)) setSecret(secret);
  return value || undefined;
}

/** The runner only warns of an input that action.yml lacks, and a misspelt `sha256` must not pass for a check. */
function refuseUnknownInputs(): void {
  for (const variable of Object.keys(process.env)) {
    const name = /^INPUT_(.+)/.exec(variable)?.[1]?.toLowerCase();
    if (name === undefined || INPUT_NAMES.includes(name)) continue;
    const alias = Object.entries(ALIASES).find(([, names]) => names.includes(name.replaceAll('_', '-')));
    const meant = alias?.[0] ?? nearest(name, INPUT_NAMES);
    const problem = `unknown input ${quote(name)}. ${meant ? `Did you mean ${meant}? ` : ''}`;
    throw invalidOption(`${problem}If it is not under "with", rename or unset the variable ${variable}`);
  }
}

function readOtherRun(): OtherRun | undefined {
  const here = process.env.GITHUB_REPOSITORY ?? '';
  const repository = getInput('repository') || here;
  if (!getInput('run-id')) {
    if (repository.toLowerCase() !== here.toLowerCase()) throw invalidOption('repository needs run-id');
    return undefined;
  }
  const workflowRunId = parseValue('run-id', kinds.wholeNumber(1), getInput('run-id'));
  const [, repositoryOwner, repositoryName] = /^([\w.-]+)\/([\w.-]+)$/.exec(repository) ?? [];
  if (!repositoryOwner || !repositoryName) {
    throw invalidOption(`invalid repository ${quote(withoutSecrets(repository))}: expected owner/name`);
  }
  const token = getInput('github-token');
  if (!/^[!-~]+$/.test(token)) throw invalidOption('run-id needs a github-token that may read actions');
  return { workflowRunId, repositoryOwner, repositoryName, token };
}
