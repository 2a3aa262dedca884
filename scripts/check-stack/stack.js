// The deployed stack, as its user reaches it through AWS's clients.
import { setTimeout as sleep } from 'node:timers/promises';
import { GetFunctionConfigurationCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { S3Client } from '@aws-sdk/client-s3';
import { SFNClient } from '@aws-sdk/client-sfn';

const POLL_MS = 500;
const DEFAULT_VARIABLES = {
  UNTAR_DESTINATION: 's3://{bucket}/extracted/{dir}/{name}/',
  UNTAR_STATUS: 's3://{bucket}/untar-status/{key}.json',
};

const LIKELY_CAUSES = [
  [/^ResourceNotFound/, 'the stack is in another region or stage, or is not deployed. See --region and --stage'],
  [/^NoSuchBucket/, 'the name of the bucket is mistyped, or destinationBucket does not exist'],
  [/^PermanentRedirect/, 'the bucket is in another region. See --region'],
  [/^StateMachineDoesNotExist/, 'UNTAR_STATE_MACHINE names a state machine that is gone. Deploy again'],
  [/^TooManyRequests/, "the function is throttled, by its reserved concurrency or the account's quota"],
  [/^AccessDenied|^Forbidden/, 'your own credentials may not do this'],
  [/Credentials|Token|InvalidAccessKey|Signature/, 'your AWS credentials are missing, wrong or expired'],
];

export class Failure extends Error {
  constructor(message, likelyCause, options) {
    super(message, options);
    this.likelyCause = likelyCause;
  }
}

export async function openStack({ bucket, uploadPrefix, stage, region, waitMs, signal }) {
  const config = { region, requestHandler: { connectionTimeout: 10_000 } };
  const caller = (client) => async (command, options) => {
    try {
      return await client.send(command, options);
    } catch (cause) {
      const action = command.constructor.name.replace(/Command$/, '');
      const [, likely] = LIKELY_CAUSES.find(([name]) => name.test(cause.name)) ?? [];
      const otherwise = 'AWS is out of reach, or no region is set. See --region';
      throw new Failure(`${action} failed (${cause.name}: ${cause.message})`, likely ?? otherwise, { cause });
    }
  };
  const lambda = caller(new LambdaClient(config));
  const functionName = `safe-untar-${stage}-untar`;
  const { Environment } = await lambda(new GetFunctionConfigurationCommand({ FunctionName: functionName }));
  if (Environment?.Error) {
    const problem = `its variables cannot be read (${Environment.Error.Message})`;
    throw new Failure(problem, 'your own credentials may not use the KMS key that encrypts them');
  }
  // As for the function, a blank variable is unset.
  const given = Object.entries(Environment?.Variables ?? {}).filter(([, value]) => value.trim());
  return {
    bucket,
    uploadPrefix,
    functionName,
    variables: { ...DEFAULT_VARIABLES, ...Object.fromEntries(given) },
    waitMs,
    signal,
    lambda,
    s3: caller(new S3Client({ ...config, followRegionRedirects: true })),
    sfn: caller(new SFNClient(config)),
    /** The first result of `read` that is not falsy, or undefined once the time is up. */
    async waitFor(read) {
      for (const end = Date.now() + waitMs; ; await sleep(POLL_MS)) {
        signal.throwIfAborted();
        const result = await read();
        if (result || Date.now() > end) return result || undefined;
      }
    },
  };
}
