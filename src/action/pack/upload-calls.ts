// These run in the toolkit's process.
import { dirname } from 'node:path';
import { setContentType } from './content-type-adapter.ts';

interface Upload {
  file: string;
  retentionDays: number;
  contentType: string;
}

/** Uploads one file as it is, without a zip. The client names the artifact after the file. */
export async function uploadArtifact({ file, retentionDays, contentType }: Upload) {
  setContentType(contentType);
  const { default: client } = await import('@actions/artifact');
  const { id, digest } = await client
    .uploadArtifact('', [file], dirname(file), { skipArchive: true, retentionDays })
    .catch(explain);
  return { id, digest };
}

/** Deletes all of this run's artifacts of a name, and resolves to their number. A re-run may have left several. */
export async function deleteArtifacts({ name }: { name: string }): Promise<number> {
  const { default: client } = await import('@actions/artifact');
  const { artifacts } = await client.listArtifacts().catch(explain);
  const { length } = artifacts.filter((artifact) => artifact.name === name);
  for (let left = length; left > 0; left--) {
    await client.deleteArtifact(name).catch((error) => {
      // Another job was quicker.
      if (error.name !== 'ArtifactNotFoundError') throw error;
    });
  }
  return length;
}

function explain(error: Error): never {
  if (error.name === 'GHESNotSupportedError') {
    throw new Error(
      'GitHub Enterprise Server lacks the service that this needs. Pack with the command, then use actions/upload-artifact@v3',
    );
  }
  throw error;
}
