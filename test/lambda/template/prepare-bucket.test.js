import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { ROOT } from '../support/instance.js';
import { it } from '../support/world.js';

const FUNCTION = 'arn:aws:lambda:us-east-1:123456789012:function:untar';
const notifies = (id, { arn = FUNCTION, event = 's3:ObjectCreated:*', prefix = 'incoming/' } = {}) =>
  `<CloudFunctionConfiguration><Id>${id}</Id><CloudFunction>${arn}</CloudFunction><Event>${event}</Event><Filter><S3Key>` +
  `<FilterRule><Name>Prefix</Name><Value>${prefix}</Value></FilterRule></S3Key></Filter></CloudFunctionConfiguration>`;
const QUEUE =
  '<QueueConfiguration><Id>queue</Id><Queue>arn:aws:sqs:us-east-1:123456789012:q</Queue>' +
  '<Event>s3:ObjectRemoved:*</Event></QueueConfiguration>';
const idsOf = (xml) => [...xml.matchAll(/<Id>(.*?)<\/Id>/g)].map(([, id]) => id).sort();

/** Runs the resource on a bucket with these notifications, and gives what it stored and what it told CloudFormation. */
async function deploy(world, notifications, { RequestType = 'Create', Trigger = 's3', refusal } = {}) {
  const seen = {};
  world.proxy.fault = ({ method, path, headers, body }) => {
    if (path === '/reply') Object.assign(seen, { reply: JSON.parse(body), replyType: headers['content-type'] });
    else if (refusal) return refusal;
    else if (method === 'PUT') seen.stored = String(body);
    return {
      status: 200,
      body: method === 'GET' ? `<NotificationConfiguration>${notifications}</NotificationConfiguration>` : '',
    };
  };
  await world.start(join(ROOT, 'lambda/template/prepare-bucket.cjs')).invoke({
    RequestType,
    ResponseURL: `${world.proxy.endpoint}/reply`,
    StackId: 'stack',
    RequestId: 'request',
    LogicalResourceId: 'PrepareBucket',
    ResourceProperties: { Bucket: world.bucket, FunctionArn: FUNCTION, Prefix: 'incoming/', Trigger },
  });
  return seen;
}

describe('preparing an existing bucket', () => {
  it("removes an earlier stack's notification, and nobody else's", async ({ world }) => {
    const others = [
      notifies('by-hand', { prefix: 'other/' }),
      notifies('foreign', { arn: `${FUNCTION}-2` }),
      QUEUE,
      notifies('restores', { event: 's3:ObjectRestore:Completed' }),
    ].join('');
    const { stored, reply, replyType } = await deploy(world, notifies('left-over') + others);
    expect(idsOf(stored)).toEqual(idsOf(others));
    expect(stored).not.toContain('EventBridge');
    expect(reply).toMatchObject({ Status: 'SUCCESS', StackId: 'stack', RequestId: 'request' });
    expect(replyType).toBeUndefined();
  });

  it('turns on EventBridge for the triggers that need it, and keeps it on', async ({ world }) => {
    const { stored } = await deploy(world, QUEUE, { Trigger: 'queue' });
    expect([idsOf(stored), stored]).toEqual([['queue'], expect.stringContaining('<EventBridgeConfiguration')]);
    const kept = await deploy(world, `${notifies('left-over')}<EventBridgeConfiguration/>`);
    expect(kept.stored).toContain('<EventBridgeConfiguration');
  });

  it('changes nothing under a released stack, or at a removal', async ({ world }) => {
    const success = { reply: expect.objectContaining({ Status: 'SUCCESS' }) };
    expect(await deploy(world, notifies(`untar-${'0'.repeat(32)}`))).toEqual(success);
    expect(await deploy(world, '', { RequestType: 'Delete', Trigger: 'queue' })).toEqual(success);
  });

  it('tells CloudFormation why it failed', async ({ world }) => {
    const { reply } = await deploy(world, '', { refusal: { status: 403, code: 'AccessDenied' } });
    expect(reply).toMatchObject({ Status: 'FAILED', Reason: expect.stringContaining('AccessDenied') });
  });
});
