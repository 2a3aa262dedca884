// Shows the Lambda function at work on a local S3 server, with no AWS account. With --fan-out it shows an
// archive that is spread over many invocations.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import {
  CreateBucketCommand,
  ListObjectsV2Command,
  PutBucketNotificationConfigurationCommand,
  PutObjectCommand,
  S3Client,
} from '@aws-sdk/client-s3';
import { CreateQueueCommand, GetQueueAttributesCommand, ReceiveMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { buildApp } from 'fauxqs';

const { values } = parseArgs({ options: { 'fan-out': { type: 'boolean' } } });
const large = values['fan-out'] && (await import('./demo-fan-out.js'));
const Bucket = 'demo';
const Key = 'incoming/sample.tgz';

const server = buildApp({ logger: false });
const endpoint = await server.listen({ host: '127.0.0.1', port: 0 });
// Whatever account and options this shell is set up for, the handler gets the local server and the defaults.
for (const name of Object.keys(process.env)) if (/^(AWS|UNTAR)_/i.test(name)) delete process.env[name];
Object.assign(process.env, {
  AWS_ENDPOINT_URL: endpoint,
  AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
  AWS_ACCESS_KEY_ID: 'demo',
  AWS_SECRET_ACCESS_KEY: 'demo',
  AWS_REGION: 'us-east-1',
  AWS_EC2_METADATA_DISABLED: 'true',
});
const s3 = new S3Client({ endpoint, forcePathStyle: true });
const sqs = new SQSClient({ endpoint, useQueueUrlAsEndpoint: false });

console.log(`1. Started a local S3 server at ${endpoint}`);
await s3.send(new CreateBucketCommand({ Bucket }));
const QueueUrl = await watchBucket();

const Body = large ? await large.largeSample() : readFileSync(new URL('../test/fixtures/sample.tgz', import.meta.url));
await s3.send(new PutObjectCommand({ Bucket, Key, Body }));
console.log(`2. Uploaded the sample to s3://${Bucket}/${Key}`);

const event = await nextNotification();
console.log(`3. Handing the server's ${event.Records[0].eventName} notification to the handler:\n`);
const report = await (large ? large.fanOut(event) : unpack(event));
console.log(`\n4. It replied:\n\n${JSON.stringify(report, null, 2)}\n\n5. The bucket now holds:\n`);

const { Contents } = await s3.send(new ListObjectsV2Command({ Bucket }));
for (const object of Contents) console.log(`${String(object.Size).padStart(8)}  ${object.Key}`);

await server.close();
process.exitCode = report.ok ? 0 : 1;

async function unpack(event) {
  const { handler } = await import('../dist/lambda/index.mjs');
  return handler(event, { awsRequestId: 'demo', functionName: 'demo', getRemainingTimeInMillis: () => 900_000 });
}

/** The server has no Lambda to call, so its notifications go to a queue. */
async function watchBucket() {
  const { QueueUrl } = await sqs.send(new CreateQueueCommand({ QueueName: 'uploads' }));
  const { Attributes } = await sqs.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['QueueArn'] }));
  const Filter = { Key: { FilterRules: [{ Name: 'prefix', Value: 'incoming/' }] } };
  const QueueConfigurations = [{ QueueArn: Attributes.QueueArn, Events: ['s3:ObjectCreated:*'], Filter }];
  await s3.send(
    new PutBucketNotificationConfigurationCommand({ Bucket, NotificationConfiguration: { QueueConfigurations } }),
  );
  return QueueUrl;
}

async function nextNotification() {
  const { Messages } = await sqs.send(new ReceiveMessageCommand({ QueueUrl, WaitTimeSeconds: 20 }));
  if (!Messages?.length) throw new Error('the server sent no notification');
  return JSON.parse(Messages[0].Body);
}
