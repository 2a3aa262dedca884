import { randomBytes } from 'node:crypto';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';

/**
 * Starts an S3 server on 127.0.0.1, or uses the store that TEST_S3_ENDPOINT names, whose keys must be test/test.
 * `env` points the product, or a process that runs it, at that server and nowhere else.
 */
export async function startS3() {
  const server = process.env.TEST_S3_ENDPOINT ? undefined : await startFauxqs();
  const endpoint = server?.listeningOrigin ?? process.env.TEST_S3_ENDPOINT;
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const region = 'us-east-1';
  const client = new S3Client({ endpoint, region, credentials, forcePathStyle: true });
  return {
    endpoint,
    client,
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_REGION: region,
      AWS_EC2_METADATA_DISABLED: 'true',
      // A developer's own settings would otherwise win over the ones above.
      AWS_ENDPOINT_URL_S3: '',
      AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
      AWS_PROFILE: '',
      AWS_SESSION_TOKEN: '',
    },
    /** Makes a bucket, with a fresh name unless one is given, and returns its name. */
    async createBucket(name = `test-${randomBytes(6).toString('hex')}`) {
      await client.send(new CreateBucketCommand({ Bucket: name }));
      return name;
    },
    async stop() {
      client.destroy();
      await server?.close();
    },
  };
}

// The package's own startFauxqs() listens on every interface.
async function startFauxqs() {
  const { buildApp } = await import('fauxqs');
  const app = buildApp({ logger: false });
  await app.listen({ host: '127.0.0.1', port: 0 });
  return app;
}
