// GitHub's artifact service on loopback, for one run whose jobs upload, list, delete and download.
import { buffer } from 'node:stream/consumers';
import { sendFile, serve } from './support/http.js';
import { ACTIONS_RUNTIME_TOKEN, reply } from './support/services.js';

/**
 * A name is taken once in each `attempt`, which a test may raise. Ids fall, as they are not in order of time.
 * A test may set `intercept`, which returns true if it took a request.
 */
export async function serveUploads(t) {
  const service = { artifacts: [], attempt: 1 };
  const created = [];
  const addressOf = (artifact) => `${server.url}/account/container/${created.indexOf(artifact)}?sig=s3cret`;
  const named = ({ name, workflow_job_run_backend_id: job }) =>
    service.artifacts.find((artifact) => artifact.name === name && `job-${artifact.id}` === job);
  const methods = {
    CreateArtifact({ name, expires_at: expiresAt }) {
      const { attempt, artifacts } = service;
      if (artifacts.some((artifact) => artifact.name === name && artifact.attempt === attempt)) return undefined;
      created.push({ id: 1000 - created.length, name, attempt, expiresAt, createdAt: new Date(), blocks: new Map() });
      return { ok: true, signed_upload_url: addressOf(created.at(-1)) };
    },
    FinalizeArtifact({ name, hash }) {
      const artifact = created.findLast((each) => each.name === name);
      service.artifacts.push(Object.assign(artifact, { digest: hash }));
      return { ok: true, artifact_id: `${artifact.id}` };
    },
    ListArtifacts({ id_filter: id, name_filter: name }) {
      const found = service.artifacts.filter((each) => (!id || `${each.id}` === id) && (!name || each.name === name));
      return { artifacts: found.map(rowOf) };
    },
    GetSignedArtifactURL: (request) => ({ signed_url: addressOf(named(request)) }),
    DeleteArtifact(request) {
      const [{ id }] = service.artifacts.splice(service.artifacts.indexOf(named(request)), 1);
      return { ok: true, artifact_id: `${id}` };
    },
  };
  const server = await serve(t, async (request, response) => {
    if (service.intercept?.(request, response)) return;
    const { pathname, searchParams } = new URL(request.url, server.url);
    const last = pathname.split('/').at(-1);
    if (!pathname.startsWith('/twirp/')) return blob(request, response, created[last], searchParams);
    const answer = methods[last](JSON.parse(await buffer(request)));
    if (answer) reply(response, answer);
    else reply(response, { msg: 'an artifact with this name already exists on the workflow run' }, 409);
  });
  return Object.assign(service, { env: { ACTIONS_RESULTS_URL: server.url, ACTIONS_RUNTIME_TOKEN } });
}

function rowOf({ id, name, body, digest, createdAt }) {
  const ids = { workflow_run_backend_id: 'run', workflow_job_run_backend_id: `job-${id}`, database_id: `${id}` };
  return { ...ids, name, size: `${body.length}`, digest, created_at: createdAt };
}

/** Azure's Get Blob, Put Block and Put Block List. */
async function blob(request, response, artifact, query) {
  if (request.method !== 'PUT') {
    return sendFile(request, response, artifact.body, { headers: { etag: '"0x8D"', 'content-type': artifact.type } });
  }
  const body = await buffer(request);
  if (query.get('comp') === 'block') artifact.blocks.set(query.get('blockid'), body);
  else {
    const ids = [...body.toString().matchAll(/<Latest>(.*?)</g)].map(([, id]) => id);
    artifact.body = Buffer.concat(ids.map((id) => artifact.blocks.get(id)));
    artifact.type = request.headers['x-ms-blob-content-type'];
    artifact.blocks.clear();
  }
  response.writeHead(201).end();
}
