// Events as AWS shapes them, about an object `{ bucket, key, etag, versionId }`.

export const formEncoded = (key) => new URLSearchParams({ key }).toString().slice(4).replaceAll('%2F', '/');

export function record({ bucket, key, etag, versionId = null }, fields = {}, encode = formEncoded) {
  const object = { key: encode(key), size: 1, eTag: etag, versionId, sequencer: '0A1B2C3D4E5F678901' };
  const s3 = { s3SchemaVersion: '1.0', bucket: { name: bucket, arn: `arn:aws:s3:::${bucket}` }, object };
  return { eventVersion: '2.1', eventSource: 'aws:s3', eventName: 'ObjectCreated:Put', s3, ...fields };
}

export const notification = (...objects) => ({ Records: objects.map((object) => record(object)) });

export const snsEnvelope = (message) => ({ Type: 'Notification', MessageId: 'm', Message: JSON.stringify(message) });

export const sns = (message) => ({ Records: [{ EventSource: 'aws:sns', Sns: snsEnvelope(message) }] });

export const sqs = (...messages) => ({
  Records: messages.map((message, index) => ({
    messageId: `message-${index}`,
    eventSource: 'aws:sqs',
    body: typeof message === 'string' ? message : JSON.stringify(message),
  })),
});

export const eventBridge = ({ bucket, key, etag, versionId }, type = 'Object Created') => ({
  version: '0',
  'detail-type': type,
  source: 'aws.s3',
  detail: { version: '0', bucket: { name: bucket }, object: { key, size: 1, etag, 'version-id': versionId } },
});

export function batch(schema, objects, userArguments) {
  const tasks = objects.map(({ bucket, key, versionId = null }, index) => ({
    taskId: `task-${index}`,
    s3Key: formEncoded(key),
    s3VersionId: versionId,
    ...(schema === '1.0' ? { s3BucketArn: `arn:aws:s3:::${bucket}` } : { s3Bucket: bucket }),
  }));
  return { invocationSchemaVersion: schema, invocationId: 'invocation', job: { id: 'job', userArguments }, tasks };
}

export const testEvent = { Service: 'Amazon S3', Event: 's3:TestEvent', Bucket: 'in', RequestId: 'r', HostId: 'h' };
