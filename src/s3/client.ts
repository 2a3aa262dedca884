import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { S3Client } from '@aws-sdk/client-s3';
import { watchfulAgent } from './agent.ts';
import type { S3Fault } from './faults.ts';
import { paysAsRequester } from './requester-pays.ts';

// Any region will do for a first request: S3 answers with the bucket's own.
const FALLBACK_REGION = 'us-east-1';

let shared: S3Client | undefined;

/** The one client. It tries each request once: send through `s3Request`, which retries. */
export function s3Client(): S3Client {
  shared ??= createClient();
  return shared;
}

function createClient(): S3Client {
  // On Node 20 the SDK warns that its later releases need Node 22. This one is bundled, so the user has nothing to do.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const region = new S3Client().config.region().catch(() => FALLBACK_REGION);
  const client = new S3Client({
    region: () => region,
    maxAttempts: 1,
    // The body is in memory already, so asking first would only add a round trip.
    expectContinueHeader: false,
    // Some stores send the whole object's checksum with a range of it, which the SDK then takes for damage.
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { httpAgent: watchfulAgent(HttpAgent), httpsAgent: watchfulAgent(HttpsAgent), socketTimeout: 0 },
  });
  routeByBucket(client);
  if (paysAsRequester()) acceptCharges(client);
  return client;
}

/** The SDK has this only as a field of each command. */
function acceptCharges(client: S3Client): void {
  client.middlewareStack.add(
    (next) => (args) => next({ ...args, input: { ...args.input, RequestPayer: 'requester' } }),
    { step: 'initialize', name: 'acceptCharges' },
  );
}

/**
 * Learns each bucket's region from S3's first refusal. The SDK's `followRegionRedirects` forgets it, which doubles
 * every request, and swaps the region of the whole client meanwhile, which breaks concurrent ones.
 */
function routeByBucket(client: S3Client): void {
  const regions = new Map<string | undefined, string>();
  const { endpointProvider } = client.config;
  client.config.endpointProvider = (parameters, context) => {
    const Region = regions.get(parameters.Bucket) ?? parameters.Region;
    return endpointProvider({ ...parameters, Region, ForcePathStyle: parameters.Endpoint !== undefined }, context);
  };
  client.middlewareStack.add(
    (next) => async (args) => {
      const bucket = (args.input as { Bucket?: string }).Bucket;
      const tried = regions.get(bucket);
      try {
        return await next(args);
      } catch (error) {
        const region = rightRegion(error as S3Fault);
        if (!region || region === tried) throw error;
        regions.set(bucket, region);
        return next(args);
      }
    },
    { step: 'initialize', name: 'routeByBucket' },
  );
}

function rightRegion(fault: S3Fault): string | undefined {
  if (![301, 307, 400].includes(fault.$metadata?.httpStatusCode ?? 0)) return undefined;
  const region = fault.$response?.headers?.['x-amz-bucket-region'] ?? fault.Region;
  // It becomes part of a host name.
  return region && /^[a-z0-9-]+$/.test(region) ? region : undefined;
}
