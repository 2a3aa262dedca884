// Checks the parameters of serverless.yml. The framework hands them on as typed, and ignores one that is misspelled.
const { readFileSync } = require('node:fs');
const { closest } = require('fastest-levenshtein');

const ONE_PROCESSOR_MB = 1769;
const MAX_MEMORY_MB = 10_240;
const DEFAULT_MAX_ENTRIES = 2_000_000;
const DEFAULT_SHARD_CONCURRENCY = 50;
const MB_PER_MILLION_ENTRIES = 450;

const bucket = matching(/^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/, 'the name of a bucket, without s3://');
const number = (value) => Number(matching(/^[1-9]\d*$/, 'a whole number')(value));
const seconds = (value) => Number(matching(/^([1-9]\d|[1-8]\d\d|900)$/, 'seconds, from 10 to 900')(value));
const shardCount = (value) => Number(matching(/^([1-9]\d{0,3}|10000)$/, 'a whole number from 1 to 10000')(value));
const byteSize = matching(/^\d+(\.\d+)? ?([KMGT](i?B)?)?$/i, 'a size, such as 2TiB');
const boolean = (value) => matching(/^(true|false)$/i, 'true or false')(value).toLowerCase() === 'true';
// A wildcard would widen the IAM policy, and braces would be read as a template.
const plainText = matching(/^[^*?${}:]*$/, 'a key prefix without wildcards, braces, $ or :');
// "/" stands for the whole bucket, because --param takes no empty value.
const prefix = (value) => `${plainText(value)}/`.replace(/\/+$/, '/').replace(/^\/+/, '');
const kmsKey = matching(/^(none|arn:[\w-]+:kms:.+:key\/.+)$/, 'the ARN of a KMS key');

const PARAMETERS = {
  bucket,
  existingBucket: boolean,
  uploadPrefix: prefix,
  destinationBucket: bucket,
  destinationPrefix: prefix,
  statusPrefix: prefix,
  trigger: (value) => matching(/^(s3|eventbridge|queue)$/i, 's3, eventbridge or queue')(value).toLowerCase(),
  eventBus: matching(/^[\w.-]{1,256}$/, 'the name of an event bus in this account and region'),
  maxConcurrency: (value) => (value === 'none' ? undefined : number(value)),
  shardConcurrency: (value) => (value === 'auto' ? undefined : shardCount(value)),
  maxEntries: (value) => (value === 'default' ? undefined : number(value)),
  maxSize: (value) => (value === 'default' ? undefined : byteSize(value)),
  memory: (value) => (value === 'auto' ? undefined : number(value)),
  timeout: seconds,
  logRetentionDays: number,
  kmsKeyArn: kmsKey,
  secondKmsKeyArn: kmsKey,
  alarmEmail: matching(/^(none|\S+@\S+)$/, 'an email address'),
};

function matching(pattern, expected) {
  return (value) => {
    if (!pattern.test(value)) throw new Error(`expected ${expected}`);
    return value;
  };
}

/** An archive chooses its own keys under the destination, so nothing else may lie there. */
function checkApart(given) {
  if (given.destinationBucket !== given.bucket) return;
  const { destinationPrefix } = given;
  for (const [name, victims] of Object.entries({ uploadPrefix: 'uploads', statusPrefix: 'status objects' })) {
    if (!given[name].startsWith(destinationPrefix) && !destinationPrefix.startsWith(given[name])) continue;
    const problem = `destinationPrefix=${destinationPrefix || '/'} overlaps ${name}=${given[name] || '/'}`;
    throw new Error(`${problem}, so an archive could overwrite ${victims}. Keep them apart, or set destinationBucket`);
  }
}

/** S3 matches a notification's filter against the key as events encode it. */
function formEncoded(key) {
  return new URLSearchParams({ key }).toString().slice('key='.length).replaceAll('%2F', '/');
}

/** A queue is capped where it is read, since messages that a throttled function turns away count as failed. */
function concurrencyCap({ trigger, maxConcurrency }) {
  if (maxConcurrency === undefined) return {};
  if (trigger !== 'queue') return { reservedConcurrency: maxConcurrency };
  if (maxConcurrency >= 2 && maxConcurrency <= 1000) return { queueScaling: { MaximumConcurrency: maxConcurrency } };
  throw new Error(`invalid --param maxConcurrency=${maxConcurrency}: with trigger=queue, expected 2 to 1000`);
}

/** Leaves one of the function's invocations to other archives, unless it has only one. */
function shardConcurrencyFor({ reservedConcurrency = Number.POSITIVE_INFINITY }) {
  return Math.max(Math.min(DEFAULT_SHARD_CONCURRENCY, reservedConcurrency - 1), 1);
}

/**
 * The plan holds every path. The benchmark's `fan-out` group checks this with paths of 60 bytes. Node's heap needs no
 * setting, since Lambda's runtime sizes it by the function's memory.
 */
function memoryFor(entries = DEFAULT_MAX_ENTRIES) {
  const more = Math.max(entries - DEFAULT_MAX_ENTRIES, 0);
  return Math.min(ONE_PROCESSOR_MB + Math.ceil((more / 1e6) * MB_PER_MILLION_ENTRIES), MAX_MEMORY_MB);
}

/** The values that the template needs and cannot work out. */
function derived(given) {
  const uploadFilter = formEncoded(given.uploadPrefix);
  // Sources disagree on whether EventBridge encodes the key, so its rule takes both.
  const prefixes = [...new Set([given.uploadPrefix, uploadFilter])];
  const cap = concurrencyCap(given);
  return {
    ...cap,
    shardConcurrency: `${given.shardConcurrency ?? shardConcurrencyFor(cap)}`,
    memory: given.memory ?? memoryFor(given.maxEntries),
    limitVariables: {
      ...(given.maxEntries && { UNTAR_MAX_ENTRIES: `${given.maxEntries}` }),
      ...(given.maxSize && { UNTAR_MAX_SIZE: given.maxSize }),
    },
    bucketKind: given.existingBucket ? 'existing' : 'new',
    uploadFilter,
    keyPatterns: given.uploadPrefix ? prefixes.map((prefix) => ({ prefix })) : [{ exists: true }],
    visibilityTimeout: given.timeout + 60,
  };
}

exports.prepareBucketCode = () => readFileSync(require.resolve('../lambda/template/prepare-bucket.cjs'), 'utf8');

exports.memoryFor = memoryFor;

exports.stateMachineDefinition = () => readFileSync(require.resolve('../lambda/state-machine.asl.json'), 'utf8');

exports.checked = async ({ options, resolveVariable }) => {
  const names = Object.keys(PARAMETERS);
  const typed = [options.param ?? []].flat().map((pair) => pair.split('=')[0]);
  const unknown = typed.find((name) => !names.includes(name));
  if (unknown) throw new Error(`unknown parameter "${unknown}". Did you mean ${closest(unknown, names)}?`);

  const checked = {};
  for (const [name, parse] of Object.entries(PARAMETERS)) {
    const value = String(await resolveVariable(`param:${name}, ''`)).trim();
    if (name === 'bucket' && !value) throw new Error('--param bucket=NAME is required');
    try {
      checked[name] = parse(value);
    } catch (cause) {
      throw new Error(`invalid --param ${name}=${value}: ${cause.message}`);
    }
  }
  checkApart(checked);
  return { ...checked, ...derived(checked) };
};
