// The deployed stack on 127.0.0.1, for the demo and for the tests of check-stack: an S3 server whose notifications call
// the bundled function, the two calls of Lambda's API that a user needs, and the committed state machine.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { CreateBucketCommand, PutBucketNotificationConfigurationCommand, S3Client } from '@aws-sdk/client-s3';
import {
  CreateQueueCommand,
  DeleteMessageCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { buildApp } from 'fauxqs';
import { startInstance } from '../test/lambda/support/instance.js';
import { instancePool, replyOf } from '../test/lambda/support/instances.js';
import { startStepFunctions } from '../test/lambda/support/step-functions.js';

const FUNCTION_NAME = 'safe-untar-dev-untar';

/**
 * `stack.env` points any AWS client at it, and nowhere else. `stack.variables`, the function's environment, may be
 * changed until its first call. `onEvent` and `onStep` are told of each call, and `onExecution` of each execution's end.
 */
export async function startLocalStack({ bucket, uploadPrefix = 'incoming/', onEvent, onStep, onExecution }) {
  const server = buildApp({ logger: false });
  const endpoint = await server.listen({ host: '127.0.0.1', port: 0 });
  const config = { endpoint, region: 'us-east-1', credentials: { accessKeyId: 'demo', secretAccessKey: 'demo' } };
  const s3 = new S3Client({ ...config, forcePathStyle: true });
  await s3.send(new CreateBucketCommand({ Bucket: bucket }));

  const instances = [];
  const pool = instancePool(() => instances[instances.push(startInstance({ ...stack.env, ...stack.variables })) - 1]);
  const machine = await startStepFunctions(
    async (payload) => {
      const reply = replyOf(await pool.invoke(payload));
      await onStep?.(payload, reply);
      return reply;
    },
    { onStart: (execution) => execution.run().then(onExecution) },
  );
  const lambda = await startLambdaApi(pool, () => stack.variables);
  const { UNTAR_STATE_MACHINE, AWS_ENDPOINT_URL_SFN } = machine.env;
  const stopWatching = await watchBucket({ s3, config, bucket, uploadPrefix }, async (event) => {
    const outcome = await pool.invoke(event);
    onEvent?.(event, outcome);
  });

  const stack = {
    s3,
    machine,
    variables: { UNTAR_STATE_MACHINE },
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ENDPOINT_URL_LAMBDA: `http://127.0.0.1:${lambda.address().port}`,
      AWS_ENDPOINT_URL_SFN,
      AWS_ACCESS_KEY_ID: config.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: config.credentials.secretAccessKey,
      AWS_REGION: config.region,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
    },
    async stop() {
      await stopWatching();
      machine.stop();
      for (const instance of instances) instance.kill();
      lambda.close().closeAllConnections();
      s3.destroy();
      await server.close();
    },
  };
  return stack;
}

async function startLambdaApi(pool, variables) {
  const server = createServer(async (request, response) => {
    const answer = (status, body, headers) => response.writeHead(status, headers).end(JSON.stringify(body));
    const [, , , name, action] = request.url.split(/[/?]/);
    if (name !== FUNCTION_NAME) {
      return answer(
        404,
        { message: `Function not found: ${name}` },
        { 'x-amzn-errortype': 'ResourceNotFoundException' },
      );
    }
    if (action === 'configuration') return answer(200, { Environment: { Variables: variables() } });
    const { reply, thrown } = await pool.invoke(await json(request));
    answer(200, reply ?? { errorMessage: thrown?.message }, reply ? {} : { 'x-amz-function-error': 'Unhandled' });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

/** The S3 server cannot call a function, so its notifications go through a queue. Gives a function that stops this. */
async function watchBucket({ s3, config, bucket, uploadPrefix }, onNotification) {
  const sqs = new SQSClient({ ...config, useQueueUrlAsEndpoint: false });
  const { QueueUrl } = await sqs.send(new CreateQueueCommand({ QueueName: 'uploads' }));
  const { Attributes } = await sqs.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['QueueArn'] }));
  const Filter = { Key: { FilterRules: [{ Name: 'prefix', Value: uploadPrefix }] } };
  const QueueConfigurations = [{ QueueArn: Attributes.QueueArn, Events: ['s3:ObjectCreated:*'], Filter }];
  await s3.send(
    new PutBucketNotificationConfigurationCommand({
      Bucket: bucket,
      NotificationConfiguration: { QueueConfigurations },
    }),
  );
  let isStopped = false;
  const watching = (async () => {
    while (!isStopped) {
      const { Messages = [] } = await sqs.send(new ReceiveMessageCommand({ QueueUrl, WaitTimeSeconds: 1 }));
      for (const { Body, ReceiptHandle } of Messages) {
        await sqs.send(new DeleteMessageCommand({ QueueUrl, ReceiptHandle }));
        await onNotification(JSON.parse(Body));
      }
    }
    sqs.destroy();
  })();
  return () => {
    isStopped = true;
    return watching;
  };
}
