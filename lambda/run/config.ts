// What the environment says of the function, and the options of a request: the environment's, under the payload's.
import { isS3, isUrl } from '../../src/options/location.ts';
import {
  isBlank,
  kebabCase,
  OPTION_NAMES,
  parseOptions,
  parseValue,
  type Settings,
  unknownOption,
} from '../../src/options/options.ts';
import { parseLocation } from '../../src/options/template.ts';
import { byteSize, type Kind, text, wholeNumber } from '../../src/options/values.ts';
import { UntarError } from '../../src/report/errors.ts';
import { quote } from '../../src/report/text.ts';
import type { ArchiveRequest } from '../events/request.ts';

export interface Config {
  settings: Settings;
  /** The template of the status object's address. */
  status: string;
  /** All that was given, unparsed, for a continuation to carry. */
  options: Record<string, unknown>;
  /** The state machine's ARN. Without it the function continues by invoking itself. */
  stateMachine: string | undefined;
  /** From this many stored bytes an archive goes to the state machine at once. */
  fanOutSize: number;
  /** The most stored bytes in a shard. */
  shardSize: number;
  /** How many shards of one archive run at once. */
  shardConcurrency: number;
}

/**
 * Variables that are no options of a run: they stay out of its `optionsDigest` and its continuations. A new one begins
 * with SAFE_UNTAR_, because old code runs with it for a moment during a deployment, and refuses an unknown UNTAR_ name.
 */
const FUNCTION_VARIABLES = ['UNTAR_EVENT_BUS', 'UNTAR_STATE_MACHINE', 'UNTAR_FAN_OUT_SIZE', 'UNTAR_SHARD_SIZE'];
const NAMES = [...OPTION_NAMES.filter((name) => name !== 'join'), 'status'];
const DEFAULTS = {
  destination: 's3://{bucket}/extracted/{dir}/{name}/',
  status: 's3://{bucket}/untar-status/{key}.json',
};
/** The most child executions that a Distributed Map runs at once. */
const MAX_MAP_CONCURRENCY = 10_000;
const GIB = 1024 ** 3;

const stateMachineArn = text('arn', (value) => {
  // An emulator, which has no state machine, leaves the template's value unresolved.
  if (/\$\{AWS::|^\[object Object\]$/.test(value)) return '';
  if (/^arn:[\w-]+:states:[\w-]*:\d*:stateMachine:[^:]+(:[^:]+)?$/.test(value)) return value;
  throw new Error('expected the ARN of a state machine');
});

const positiveSize: Kind<number> = {
  ...byteSize,
  parse(value) {
    const size = byteSize.parse(value);
    if (size < 1) throw new Error('expected a size above 0');
    return size;
  },
};

export function configOf(request: ArchiveRequest): Config {
  const unknown = Object.keys(request.options).find((name) => !NAMES.includes(name));
  if (unknown !== undefined) throw unknownOption(unknown, [...NAMES, 'source', 'versionId']);

  // A continuation counts on the options that its run began with, whatever has been deployed since.
  const inherited = request.origin === 'continuation' ? {} : environmentOptions();
  const merged: Record<string, unknown> = { ...inherited, ...request.options };
  // A blank field lifts an option that the environment sets, but must not send the output somewhere else.
  for (const [name, fallback] of Object.entries(DEFAULTS)) {
    merged[name] = [merged[name], inherited[name], fallback].find((value) => !isBlank(value));
  }
  const spell = (name: string) => (name in inherited && isBlank(request.options[name]) ? variableOf(name) : name);

  const { status, ...options } = merged;
  const config = {
    settings: parseOptions(options, spell),
    status: parseValue(spell('status'), text('address', parseLocation), status),
    options: merged,
    stateMachine: variable('UNTAR_STATE_MACHINE', stateMachineArn) || undefined,
    fanOutSize: variable('UNTAR_FAN_OUT_SIZE', byteSize) ?? 4 * GIB,
    shardSize: variable('UNTAR_SHARD_SIZE', positiveSize) ?? GIB,
    shardConcurrency: Math.min(variable('SAFE_UNTAR_SHARD_CONCURRENCY', wholeNumber(1)) ?? 50, MAX_MAP_CONCURRENCY),
  };
  const { destination, manifest, writeIndex, index } = config.settings;
  for (const [name, place] of Object.entries({ destination, manifest, writeIndex, index, status: config.status })) {
    if (place === undefined || isS3(place)) continue;
    throw new UntarError('invalid-option', `invalid ${spell(name)} ${quote(place)}: expected an s3:// address`);
  }
  const { checksum } = config.settings;
  if (typeof checksum === 'string' && !isS3(checksum) && !isUrl(checksum)) {
    const expected = 'a digest, an s3:// address or a URL';
    throw new UntarError('invalid-option', `invalid ${spell('checksum')} ${quote(checksum)}: expected ${expected}`);
  }
  return config;
}

/** The template of the status object's address, for a request that gives none. */
export function deployedStatus(): string {
  return process.env[variableOf('status')]?.trim() || DEFAULTS.status;
}

/** The bus that takes completion events, if any does. */
export function eventBus(): string | undefined {
  return process.env.UNTAR_EVENT_BUS?.trim() || undefined;
}

function variable<T>(name: string, kind: Kind<T>): T | undefined {
  const value = process.env[name];
  return isBlank(value) ? undefined : parseValue(name, kind, value);
}

function environmentOptions(): Record<string, string | undefined> {
  const variables = [...NAMES.map(variableOf), ...FUNCTION_VARIABLES];
  const unknown = Object.keys(process.env).find((name) => /^UNTAR_/i.test(name) && !variables.includes(name));
  if (unknown !== undefined) throw unknownOption(unknown, variables);
  const given = NAMES.filter((name) => variableOf(name) in process.env);
  return Object.fromEntries(given.map((name) => [name, process.env[variableOf(name)]]));
}

function variableOf(name: string): string {
  return `UNTAR_${kebabCase(name).replaceAll('-', '_').toUpperCase()}`;
}
