// GitHub's cache and artifact services on loopback, as far as the real clients use them.
import { buffer, json } from 'node:stream/consumers';
import { sha256 } from './archives.js';
import { sendFile, serve } from './http.js';

export const GITHUB_TOKEN = 'ghs_token-of-the-job';
const claims = Buffer.from(JSON.stringify({ scp: 'Actions.Results:run:job' })).toString('base64url');
export const ACTIONS_RUNTIME_TOKEN = `e30.${claims}.s3cret`;

export function reply(response, body, status = 200) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

/** Answers a Twirp call with the method of its name. */
export async function twirp(request, response, methods) {
  if (request.headers.authorization !== `Bearer ${ACTIONS_RUNTIME_TOKEN}`) return reply(response, {}, 401);
  reply(response, methods[request.url.split('/').at(-1)](await json(request)));
}

export function cacheEnv(url) {
  return { ACTIONS_CACHE_SERVICE_V2: 'true', ACTIONS_RESULTS_URL: `${url}/`, ACTIONS_RUNTIME_TOKEN };
}

/** `entries` holds `{ key, version, blob }`. A test may set `intercept`, which returns true if it took a request. */
export async function serveCache(t) {
  const reserved = [];
  const add = (entry) => [reserved, service.entries].map((list) => list.push(entry));
  const service = { entries: [], add, intercept: () => false };
  const addressOf = (entry) => `${server.url}/account/container/${reserved.indexOf(entry)}?sig=s3cret`;
  const methods = {
    CreateCacheEntry({ key, version }) {
      if (reserved.some((entry) => entry.key === key && entry.version === version)) return { ok: false };
      reserved.push({ key, version });
      return { ok: true, signed_upload_url: addressOf(reserved.at(-1)) };
    },
    FinalizeCacheEntryUpload({ key }) {
      return { ok: true, entry_id: `${service.entries.push(reserved.findLast((entry) => entry.key === key))}` };
    },
    GetCacheEntryDownloadURL({ key, version }) {
      const candidates = service.entries.filter((entry) => entry.version === version && entry.key.startsWith(key));
      const entry = candidates.find((candidate) => candidate.key === key) ?? candidates[0];
      return entry ? { ok: true, signed_download_url: addressOf(entry), matched_key: entry.key } : { ok: false };
    },
  };
  const server = await serve(t, async (request, response) => {
    if (service.intercept(request, response)) return;
    if (request.url.startsWith('/twirp/')) return twirp(request, response, methods);
    const entry = reserved[/container\/(\d+)/.exec(request.url)[1]];
    if (request.method !== 'PUT') return sendFile(request, response, entry.blob);
    entry.blob = await buffer(request);
    response.writeHead(201).end();
  });
  return Object.assign(service, server, { env: cacheEnv(server.url) });
}

/**
 * Serves `{ name, body, digest?, fileName?, createdAt?, stallAt?, cutAt?, status?, url? }` as artifacts of this run, or with
 * `elsewhere` only through the REST API, as those of run 42 in octo/there. Only the first download is cut.
 * A test may set `intercept` on `api` or `blobs`, which returns true if it took a request.
 */
export async function serveArtifacts(t, given, { elsewhere = false, ranges = true } = {}) {
  const artifacts = given.map((artifact, index) => ({
    id: index + 1,
    digest: `sha256:${sha256(artifact.body)}`,
    createdAt: '2026-01-01T00:00:00Z',
    ...artifact,
  }));
  const blobs = await serve(t, (request, response, number) => {
    if (blobs.intercept?.(request, response)) return;
    const artifact = artifacts[Number.parseInt(request.url.slice(1), 10) - 1];
    const { name, body, fileName = name, stallAt, cutAt, status } = artifact;
    if (status) return reply(response, {}, status);
    const zipped = body.toString('latin1', 0, 2) === 'PK';
    const headers = {
      etag: '"0x8D"',
      'content-type': zipped ? 'application/zip' : 'application/gzip',
      'content-disposition': `attachment; filename*=UTF-8''${encodeURIComponent(fileName)}${zipped ? '.zip' : ''}`,
    };
    sendFile(request, response, body, { headers, ranges, stallAt, cutAt: number === 1 ? cutAt : undefined });
  });
  let signatures = 0;
  const addressOf = (id) => given[id - 1].url ?? `${blobs.url}/${id}?sig=s3cret-${++signatures}`;
  const methods = thisRun(elsewhere ? [] : artifacts, addressOf);
  const api = await serve(t, (request, response) => {
    if (api.intercept?.(request, response)) return;
    if (request.url.startsWith('/twirp/')) twirp(request, response, methods);
    else otherRun(request, response, elsewhere ? artifacts : [], addressOf);
  });
  return { blobs, api, env: { ACTIONS_RESULTS_URL: api.url, GITHUB_API_URL: api.url, ACTIONS_RUNTIME_TOKEN } };
}

/** Each artifact comes from a job of its own, and only that job's id and the name together tell which it is. */
function thisRun(artifacts, addressOf) {
  const row = ({ id, name, body, digest, createdAt }) => {
    const ids = { workflow_run_backend_id: 'run', workflow_job_run_backend_id: `job-${id}`, database_id: `${id}` };
    return { ...ids, name, size: `${body.length}`, digest, created_at: createdAt };
  };
  return {
    ListArtifacts: ({ id_filter: only }) => ({
      artifacts: artifacts.filter(({ id }) => !only || `${id}` === only).map(row),
    }),
    GetSignedArtifactURL({ name, workflow_job_run_backend_id: job }) {
      return { signed_url: addressOf(artifacts.find((one) => one.name === name && `job-${one.id}` === job).id) };
    },
  };
}

function otherRun(request, response, artifacts, addressOf) {
  const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
  const id = /^\/repos\/octo\/there\/actions\/artifacts\/(\d+)\/zip$/.exec(pathname)?.[1];
  if (request.headers.authorization !== `token ${GITHUB_TOKEN}`) reply(response, { message: 'Bad credentials' }, 401);
  else if (id) response.writeHead(302, { location: addressOf(id) }).end();
  else if (pathname !== '/repos/octo/there/actions/runs/42/artifacts') reply(response, { message: 'Not Found' }, 404);
  else {
    const [page, size] = ['page', 'per_page'].map((name) => Number(searchParams.get(name)));
    const rows = artifacts.map(({ id, name, body, digest, createdAt }) => {
      return { id, name, size_in_bytes: body.length, digest, created_at: createdAt };
    });
    reply(response, { total_count: rows.length, artifacts: rows.slice((page - 1) * size, page * size) });
  }
}
