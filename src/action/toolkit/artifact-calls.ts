import type { DownloadArtifactOptions, FindOptions } from '@actions/artifact';
import { lastMatch } from './client-log.ts';

export interface Artifact {
  id: number;
  name: string;
  size: number;
  /** `sha256:` and hexadecimal digits, of the bytes as stored. */
  digest: string | undefined;
  /** In milliseconds since 1970; 0 if the service does not say. */
  createdAt: number;
}

/** All of a run's artifacts, those of earlier attempts included. */
export async function listArtifacts(options: FindOptions): Promise<Artifact[]> {
  // The client reads this as it loads. Without it, it stops at 1,000 artifacts of another run.
  process.env.ACTIONS_ARTIFACT_MAX_ARTIFACT_COUNT = `${Number.MAX_SAFE_INTEGER}`;
  const { default: client } = await import('@actions/artifact');
  const { artifacts } = await client.listArtifacts(options).catch((error) => explain(error, options));
  return artifacts.map(({ id, name, size, digest, createdAt }) => {
    return { id, name, size, digest: digest?.toLowerCase(), createdAt: createdAt?.getTime() || 0 };
  });
}

export async function downloadArtifact({ id, ...options }: { id: number } & DownloadArtifactOptions & FindOptions) {
  const { default: client } = await import('@actions/artifact');
  return client.downloadArtifact(id, options).catch((error) => {
    const [tries, cause] = lastMatch(/after (\d+) retries due to (.*)\. Retrying/);
    return cause ? Promise.reject(`${cause} (tried ${tries} times)`) : explain(error, options);
  });
}

function explain(error: Error & { status?: number }, { findBy }: FindOptions): never {
  if (error.name === 'GHESNotSupportedError') {
    throw new Error(
      'GitHub Enterprise Server lacks the service that artifact needs. Use actions/download-artifact@v3, then archive',
    );
  }
  const denied = findBy && [401, 403, 404].includes(error.status ?? 0) && !/rate limit/i.test(error.message);
  if (!denied) throw error;
  const absent = error.status === 404 ? 'the run must exist, and ' : '';
  throw new Error(`${absent}github-token needs the permission "actions: read" there (GitHub said: ${error.message})`);
}
