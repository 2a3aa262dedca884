import { getInput } from '@actions/core';
import { expandHome } from '../options/home.ts';
import { isS3 } from '../options/location.ts';
import {
  kebabCase,
  OPTION_NAMES,
  OPTIONS,
  type OptionName,
  parseOptions,
  parseValue,
  type Settings,
  takesPath,
} from '../options/options.ts';
import * as kinds from '../options/values.ts';
import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { Credentials } from '../sources/request-headers.ts';
import { withoutSecrets } from '../sources/url.ts';
import { readCredentials } from './credentials.ts';
import type { Log } from './log.ts';
import { checkUnknownInputs } from './unknown-inputs.ts';

/** A workflow run whose artifacts are read through GitHub's API. */
export interface OtherRun {
  workflowRunId: number;
  repositoryOwner: string;
  repositoryName: string;
  token: string;
}

export interface ExtractInputs {
  /** Exactly one of `archives` and `artifacts` has items. */
  archives: string[];
  artifacts: string[];
  otherRun: OtherRun | undefined;
  credentials: Credentials;
  cache: boolean;
  ifNotFound: 'error' | 'warn' | 'ignore';
  /** Directories, relative to the destination. */
  addToPath: string[];
  summary: boolean;
  settings: Settings;
}

/** The inputs that only the Action has, with their defaults. */
const OWN_INPUTS = {
  archive: '',
  artifact: '',
  'run-id': '',
  repository: '',
  'github-token': '',
  authorization: '',
  'request-headers': '',
  cache: 'false',
  'if-not-found': 'error',
  'add-to-path': '',
  summary: 'true',
};

const ALTERNATIVES = [
  ['archive', 'artifact'],
  ['sha256', 'checksum'],
];

export const INPUT_DEFAULTS: Record<string, string> = {
  ...OWN_INPUTS,
  ...Object.fromEntries(OPTION_NAMES.map((name) => [kebabCase(name), OPTIONS[name].default ?? ''])),
};
export const INPUT_NAMES = Object.keys(INPUT_DEFAULTS);

export function readInputs(log: Log): ExtractInputs {
  const credentials = readCredentials(log);
  checkUnknownInputs(INPUT_NAMES, unsetInputs(), (message) => log.warning(message));
  const archives = read('archive', kinds.list('path', expandHome));
  const artifacts = read('artifact', kinds.list('name', artifactName));
  if (archives.length > 0 && artifacts.length > 0) throw invalidOption('give archive or artifact, not both');
  if (archives.length + artifacts.length === 0) throw invalidOption('nothing to unpack: give archive or artifact');
  const otherRun = readOtherRun();
  if (otherRun && artifacts.length === 0) throw invalidOption('run-id needs artifact');

  const settings = parseOptions(Object.fromEntries(OPTION_NAMES.map((name) => [name, optionText(name)])), kebabCase);
  if (settings.join && artifacts.length > 0) throw invalidOption('join needs archive: it does not join artifacts');
  const addToPath = read('add-to-path', kinds.list('directory', relativeDirectory));
  if (addToPath.length > 0 && isS3(settings.destination)) throw invalidOption('add-to-path needs a local destination');
  const ifNotFound = read('if-not-found', kinds.keyword('error', 'warn', 'ignore'));
  const [cache, summary] = [read('cache', kinds.boolean), read('summary', kinds.boolean)];
  return { archives, artifacts, otherRun, credentials, cache, ifNotFound, addToPath, summary, settings };
}

function read<T>(name: keyof typeof OWN_INPUTS, kind: kinds.Kind<T>): T {
  return parseValue(name, kind, getInput(name) || OWN_INPUTS[name]);
}

/** No shell stands between a workflow and its inputs, so `~` is ours to expand. */
function optionText(name: OptionName): string {
  const text = getInput(kebabCase(name));
  return takesPath(name) ? expandHome(text) : text;
}

/** The inputs that are as if left out, as are any that could stand in for them. */
function unsetInputs(): string[] {
  const isGiven = (name: string) => !['', INPUT_DEFAULTS[name]].includes(getInput(name));
  return INPUT_NAMES.filter((name) => !(ALTERNATIVES.find((names) => names.includes(name)) ?? [name]).some(isGiven));
}

/** Either slash separates, so that one workflow serves every system. */
function relativeDirectory(line: string): string {
  const directory = line.replaceAll('\\', '/');
  if (/^(\/|[a-z]:|~(\/|$))/i.test(directory) || directory.split('/').includes('..')) {
    throw new Error('expected a directory under the destination, such as bin, or . for the destination itself');
  }
  return directory.replace(/(?<=[^/])\/+$/, '');
}

/** Messages show these names whole, so an address must not pass for one. */
function artifactName(name: string): string {
  if (name.includes('/')) throw new Error("an artifact's name has no slash. Paths and URLs belong in archive");
  return name;
}

function readOtherRun(): OtherRun | undefined {
  const here = process.env.GITHUB_REPOSITORY ?? '';
  const repository = getInput('repository') || here;
  if (!getInput('run-id')) {
    if (repository.toLowerCase() !== here.toLowerCase()) throw invalidOption('repository needs run-id');
    return undefined;
  }
  const workflowRunId = read('run-id', kinds.wholeNumber(1));
  const [, repositoryOwner, repositoryName] = /^([\w.-]+)\/([\w.-]+)$/.exec(repository) ?? [];
  if (!repositoryOwner || !repositoryName) {
    throw invalidOption(`invalid repository ${quote(withoutSecrets(repository))}: expected owner/name`);
  }
  const token = getInput('github-token');
  if (!/^[!-~]+$/.test(token)) throw invalidOption('run-id needs a github-token that may read actions');
  return { workflowRunId, repositoryOwner, repositoryName, token };
}
