// A CloudFormation custom resource for an existing bucket. It removes the notification that an earlier stack left on a
// bucket that it made, which would overlap the new one, and turns on EventBridge where the trigger needs it.
// It is pasted into the template, so it uses the runtime's own SDK, and no template literal: the framework would
// take that for one of its variables.
const {
  GetBucketNotificationConfigurationCommand,
  PutBucketNotificationConfigurationCommand,
  S3Client,
} = require('@aws-sdk/client-s3');

const TIMEOUT_MS = 40_000;

exports.handler = async (event) => {
  const { RequestType, ResponseURL, StackId, RequestId, LogicalResourceId } = event;
  const reply = { Status: 'SUCCESS', PhysicalResourceId: LogicalResourceId, StackId, RequestId, LogicalResourceId };
  try {
    // EventBridge stays on after a removal, as other rules may have come to rely on it.
    if (RequestType !== 'Delete') await prepare(event.ResourceProperties);
  } catch (error) {
    Object.assign(reply, { Status: 'FAILED', Reason: String(error).slice(0, 1000) });
  }
  // The address is signed for a request without a content type, which fetch would give to a string.
  const response = await fetch(ResponseURL, { method: 'PUT', body: Buffer.from(JSON.stringify(reply)) });
  if (!response.ok) throw new Error('CloudFormation did not take the reply');
};

async function prepare({ Bucket, FunctionArn, Prefix, Trigger }) {
  const s3 = new S3Client({ maxAttempts: 8 });
  const options = { abortSignal: AbortSignal.timeout(TIMEOUT_MS) };
  const { $metadata: _, ...before } = await s3.send(new GetBucketNotificationConfigurationCommand({ Bucket }), options);
  // The framework names its own notifications after the function, and removes them itself.
  const name = FunctionArn.split(':').at(-1);
  const isLeftOver = (each) =>
    each.LambdaFunctionArn === FunctionArn && !each.Id?.startsWith(name) && overlaps(each, Prefix);
  const functions = before.LambdaFunctionConfigurations ?? [];
  const needsEventBridge = Trigger !== 's3' && !before.EventBridgeConfiguration;
  if (!functions.some(isLeftOver) && !needsEventBridge) return;

  const NotificationConfiguration = {
    ...before,
    LambdaFunctionConfigurations: functions.filter((each) => !isLeftOver(each)),
    ...(needsEventBridge && { EventBridgeConfiguration: {} }),
  };
  // No destination is new, and validation would send a test event to other people's queues and topics.
  const input = { Bucket, NotificationConfiguration, SkipDestinationValidation: true };
  await s3.send(new PutBucketNotificationConfigurationCommand(input), options);
}

/** One for other keys or other events was added by hand, and stays. */
function overlaps({ Events, Filter }, prefix) {
  const other = Filter?.Key?.FilterRules?.find(({ Name }) => Name.toLowerCase() === 'prefix')?.Value ?? '';
  return Events.includes('s3:ObjectCreated:*') && (other.startsWith(prefix) || prefix.startsWith(other));
}
