// Packages the template under each trigger and kind of bucket, once for all the tests here.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packaged, project } from '../support/framework.js';

const KEY = 'arn:aws:kms:us-east-1:123456789012:key/k';
const EXTRAS = { maxConcurrency: 5, kmsKeyArn: KEY, secondKmsKeyArn: `${KEY}2`, eventBus: 'builds' };
// The first two are the parameters with which release 1.0.0 packaged the fixtures, which are never to be edited.
const STACKS = {
  'new-bucket': {},
  'existing-bucket': {
    existingBucket: true,
    kmsKeyArn: KEY,
    alarmEmail: 'ops@example.com',
    destinationBucket: 'my-files',
  },
  'new-eventbridge': { trigger: 'eventbridge', uploadPrefix: 'up é/', ...EXTRAS },
  'existing-eventbridge': { trigger: 'eventbridge', existingBucket: true, uploadPrefix: '/', destinationBucket: 'out' },
  'new-queue': { trigger: 'queue', maxEntries: 5_000_000, shardConcurrency: 200 },
  'existing-queue': { trigger: 'queue', existingBucket: true, timeout: 100, ...EXTRAS },
};

const hasCfnLint = spawnSync('cfn-lint', ['--version']).status === 0;
if (!hasCfnLint) console.warn('Skipping the check of the packaged templates, which needs cfn-lint from PyPI');

const templates = {};
let place;
beforeAll(async () => {
  let cleanUp;
  const env = { AWS_ENDPOINT_URL: 'http://127.0.0.1:9', AWS_EC2_METADATA_DISABLED: 'true' };
  place = project({ ...env, AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test' }, (remove) => {
    cleanUp = remove;
  });
  for (const [name, params] of Object.entries(STACKS)) {
    templates[name] = (await packaged(place, { bucket: 'my-archives', ...params })).template;
  }
  return cleanUp;
}, 600_000);

const propertiesOf = (stack, id) => templates[stack].Resources[id].Properties;
const statementsOf = (role) => role.Properties.Policies[0].PolicyDocument.Statement;

/** Less what CloudFormation changes in place: a function's code and variables, a role's policy, a bucket's rules, and
 * the attributes. */
function identityOf({ Type, Condition, Properties = {} }) {
  const { Code: _, Environment: __, Policies: ___, LifecycleConfiguration: ____, ...rest } = Properties;
  return { Type, Condition, ...rest };
}

test.each(['new-bucket', 'existing-bucket'])('a released stack (%s) updates in place, and loses nothing', (name) => {
  const released = JSON.parse(readFileSync(join(import.meta.dirname, `fixtures/released-${name}.json`), 'utf8'));
  const { Resources, Parameters, Conditions, Outputs } = templates[name];
  for (const [id, resource] of Object.entries(released.Resources)) {
    expect(identityOf(Resources[id] ?? {}), id).toEqual(identityOf(resource));
    const rulesOf = ({ Properties }) => Properties?.LifecycleConfiguration?.Rules ?? [];
    expect(rulesOf(Resources[id])).toEqual(expect.arrayContaining(rulesOf(resource)));
    if (resource.DeletionPolicy) expect(Resources[id].DeletionPolicy).toMatch(/^Retain/);
  }
  expect({ Parameters, Conditions, Outputs }).toMatchObject({
    Parameters: released.Parameters,
    Conditions: released.Conditions,
    Outputs: released.Outputs,
  });
  const role = 'IamRoleLambdaExecution';
  expect(statementsOf(Resources[role])).toEqual(expect.arrayContaining(statementsOf(released.Resources[role])));
  // Any other variable would change the optionsDigest.
  const { Variables } = released.Resources.UntarLambdaFunction.Properties.Environment;
  expect(propertiesOf(name, 'UntarLambdaFunction').Environment.Variables).toEqual({
    ...Variables,
    UNTAR_EVENT_BUS: 'default',
    UNTAR_STATE_MACHINE: { 'Fn::Sub': expect.stringMatching(/:stateMachine:safe-untar-dev-fan-out$/) },
    // The released code refuses an UNTAR_ name that it does not know, and runs with these during a deployment.
    SAFE_UNTAR_SHARD_CONCURRENCY: '50',
  });
});

test.runIf(hasCfnLint)('each passes cfn-lint', () => {
  const files = Object.keys(templates).map((name) => join(place.cwd, `${name}.json`));
  for (const [index, template] of Object.values(templates).entries())
    writeFileSync(files[index], JSON.stringify(template));
  const { status, stdout } = spawnSync('cfn-lint', files, { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});

test('each has one trigger, which filters by prefix alone', () => {
  const triggersOf = ({ Resources }) =>
    Object.values(Resources).flatMap(({ Type, Properties: given = {} }) => {
      if (Type === 'Custom::S3') return given.BucketConfigs.map(({ Rules }) => Rules);
      if (Type === 'AWS::Events::Rule') return [given.EventPattern.detail.object.key];
      return given.NotificationConfiguration?.LambdaConfigurations?.map(({ Filter }) => Filter.S3Key.Rules) ?? [];
    });
  expect(Object.values(templates).map(triggersOf)).toEqual([
    [[{ Name: 'prefix', Value: 'incoming/' }]],
    [[{ Prefix: 'incoming/' }]],
    [[{ prefix: 'up é/' }, { prefix: 'up+%C3%A9/' }]],
    [[{ exists: true }]],
    [[{ prefix: 'incoming/' }]],
    [[{ prefix: 'incoming/' }]],
  ]);
});

test.each(['eventbridge', 'queue'])('trigger=%s keeps the same bucket, and has it send to EventBridge', (trigger) => {
  const { DependsOn: _, ...bucket } = templates['new-bucket'].Resources.S3BucketUploads;
  const NotificationConfiguration = { EventBridgeConfiguration: { EventBridgeEnabled: true } };
  const Properties = { ...bucket.Properties, NotificationConfiguration };
  expect(templates[`new-${trigger}`].Resources.S3BucketUploads).toEqual({ ...bucket, Properties });
  expect(propertiesOf(`existing-${trigger}`, 'PrepareBucket')).toMatchObject({
    Bucket: 'my-archives',
    Trigger: trigger,
  });
});

test('an existing bucket is prepared before the framework adds its notification', () => {
  expect(templates['existing-bucket'].Resources.UntarCustomS31.DependsOn).toContain('PrepareBucket');
  const code = readFileSync(join(place.cwd, 'lambda/template/prepare-bucket.cjs'), 'utf8');
  expect(propertiesOf('existing-bucket', 'PrepareBucketFunction').Code.ZipFile).toBe(code);
});

test('a queue outwaits the function, takes back failed messages, and ends in a dead-letter queue', () => {
  expect(propertiesOf('existing-queue', 'UploadQueue')).toMatchObject({
    VisibilityTimeout: 160,
    RedrivePolicy: { deadLetterTargetArn: { 'Fn::GetAtt': ['DeadLetterQueue', 'Arn'] } },
  });
  expect(propertiesOf('existing-queue', 'UploadQueueMapping').FunctionResponseTypes).toEqual([
    'ReportBatchItemFailures',
  ]);
});

test('an alarm tells of a failure, of a crash, and of each queue where retries end', () => {
  const alarms = Object.values(templates['new-queue'].Resources).filter(
    ({ Type }) => Type === 'AWS::CloudWatch::Alarm',
  );
  const watched = alarms.map(({ Properties: { MetricName, Dimensions, AlarmActions } }) => {
    expect(AlarmActions).toEqual([{ Ref: 'AlarmTopic' }]);
    return `${MetricName} of ${Dimensions[0].Value.Ref ?? Dimensions[0].Value['Fn::GetAtt'][0]}`;
  });
  expect(watched).toEqual(
    expect.arrayContaining([
      'Failures of UntarLambdaFunction',
      'Errors of UntarLambdaFunction',
      'ExecutionsFailed of FanOutStateMachine',
      'ApproximateNumberOfMessagesVisible of FailureQueue',
      'ApproximateNumberOfMessagesVisible of DeadLetterQueue',
    ]),
  );
});

test('maxConcurrency caps the queue where there is one, and else the function', () => {
  expect(propertiesOf('new-eventbridge', 'UntarLambdaFunction').ReservedConcurrentExecutions).toBe(5);
  expect(propertiesOf('existing-queue', 'UntarLambdaFunction')).not.toHaveProperty('ReservedConcurrentExecutions');
  expect(propertiesOf('existing-queue', 'UploadQueueMapping').ScalingConfig).toEqual({ MaximumConcurrency: 5 });
  expect(propertiesOf('new-queue', 'UploadQueueMapping')).not.toHaveProperty('ScalingConfig');
});

test('shardConcurrency is as given, or else less than a maxConcurrency that caps the function', () => {
  const shardsOf = (stack) =>
    propertiesOf(stack, 'UntarLambdaFunction').Environment.Variables.SAFE_UNTAR_SHARD_CONCURRENCY;
  expect(['new-queue', 'new-eventbridge', 'existing-queue'].map(shardsOf)).toEqual(['200', '4', '50']);
});

test('the state machine is the committed one, and may only call the function and itself', () => {
  const { StateMachineName, DefinitionString, DefinitionSubstitutions } = propertiesOf(
    'new-bucket',
    'FanOutStateMachine',
  );
  expect(DefinitionString).toBe(readFileSync(join(place.cwd, 'lambda/state-machine.asl.json'), 'utf8'));
  const placeholders = [...DefinitionString.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name);
  expect(new Set(placeholders)).toEqual(new Set(Object.keys(DefinitionSubstitutions)));
  const resources = statementsOf(templates['new-bucket'].Resources.FanOutRole).flatMap(({ Resource }) => Resource);
  expect(resources.map((arn) => arn['Fn::Sub']?.replace(/^.*\}:/, '') ?? arn)).toEqual([
    { 'Fn::GetAtt': ['UntarLambdaFunction', 'Arn'] },
    `stateMachine:${StateMachineName}`,
    `execution:${StateMachineName}:*`,
    `execution:${StateMachineName}/*`,
  ]);
});

test('maxEntries raises the limit, and the memory with it', () => {
  const { MemorySize, Environment } = propertiesOf('new-queue', 'UntarLambdaFunction');
  expect(Environment.Variables.UNTAR_MAX_ENTRIES).toBe('5000000');
  expect(MemorySize).toBeGreaterThan(3000);
});

test('working objects expire, but not while their execution can be redriven', () => {
  const { Rules } = propertiesOf('new-bucket', 'S3BucketUploads').LifecycleConfiguration;
  expect(Rules.find(({ Prefix }) => Prefix === 'untar-status/.fan-out/').ExpirationInDays).toBeGreaterThan(14);
});

test('the function may use both KMS keys', () => {
  const { Resources, Parameters } = templates['new-eventbridge'];
  const policies = Object.values(Resources).filter(({ Type }) => Type === 'AWS::IAM::RolePolicy');
  const keys = policies.map(
    ({ Properties }) => Parameters[Properties.PolicyDocument.Statement[0].Resource.Ref]?.Default,
  );
  expect(keys).toEqual(expect.arrayContaining([KEY, `${KEY}2`]));
});
