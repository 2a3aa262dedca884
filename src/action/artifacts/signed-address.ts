// The one place that speaks to GitHub's artifact services without @actions/artifact, which has no call that gives an
// artifact's address. These are the requests that it makes before its own download. If GitHub changes them, that
// download takes over; test/action/artifact-stream.long.test.js holds ours to the client's.
import { json } from 'node:stream/consumers';
import { exchange } from '../../sources/http.ts';
import type { OtherRun } from '../inputs.ts';

type ServiceMessage = Record<string, unknown>;

const SERVICE = '/twirp/github.actions.results.api.v1.ArtifactService';
const STALL_MS = 15_000;

/** An address that needs no authorization, and expires within minutes. */
export async function signedAddress(id: number, run: OtherRun | undefined, signal: AbortSignal): Promise<string> {
  const address = await (run ? ofOtherRun(id, run, signal) : ofThisRun(id, signal));
  if (typeof address !== 'string') throw new Error('the service gave no address');
  return address;
}

async function ofOtherRun(id: number, { repositoryOwner, repositoryName, token }: OtherRun, signal: AbortSignal) {
  const api = process.env.GITHUB_API_URL || 'https://api.github.com';
  const url = `${api}/repos/${repositoryOwner}/${repositoryName}/actions/artifacts/${id}/zip`;
  const request = { url, headers: {}, credentials: { authorization: `token ${token}` }, stallMs: STALL_MS, signal };
  const { response } = await exchange({ ...request, method: 'GET', follow: false });
  response.destroy();
  return response.headers.location;
}

/** The address is asked for by name and by the job that uploaded it, which only a listing tells. */
async function ofThisRun(id: number, signal: AbortSignal) {
  const { artifacts } = await call('ListArtifacts', { ...idsOfThisJob(), id_filter: `${id}` }, signal);
  const artifact = (artifacts as ServiceMessage[] | undefined)?.find((one) => Number(field(one, 'database_id')) === id);
  if (!artifact) throw new Error('the service does not list it');
  const names = ['workflow_run_backend_id', 'workflow_job_run_backend_id', 'name'];
  const request = Object.fromEntries(names.map((name) => [name, field(artifact, name)]));
  return field(await call('GetSignedArtifactURL', request, signal), 'signed_url');
}

/** The runner's token is a JWT, one of whose scopes is `Actions.Results:RUN:JOB`. */
function idsOfThisJob(): ServiceMessage {
  const claims = Buffer.from(process.env.ACTIONS_RUNTIME_TOKEN?.split('.')[1] ?? '', 'base64url').toString();
  const [, run, job] = /\bActions\.Results:([^:\s"]+):([^:\s"]+)/.exec(claims) ?? [];
  if (!job) throw new Error("the runner's token names no job");
  return { workflow_run_backend_id: run, workflow_job_run_backend_id: job };
}

async function call(method: string, request: ServiceMessage, signal: AbortSignal): Promise<ServiceMessage> {
  const { response } = await exchange({
    url: new URL(`${SERVICE}/${method}`, process.env.ACTIONS_RESULTS_URL).href,
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(request),
    credentials: { authorization: `Bearer ${process.env.ACTIONS_RUNTIME_TOKEN}` },
    stallMs: STALL_MS,
    signal: AbortSignal.any([signal, AbortSignal.timeout(2 * STALL_MS)]),
  });
  // A parser's message would quote the answer, and with it the signature.
  return (await json(response).catch(() =>
    Promise.reject(new Error('the answer is cut or is not JSON')),
  )) as ServiceMessage;
}

/** Protocol Buffers' JSON may spell a field either way. */
function field(message: ServiceMessage, name: string): unknown {
  return message[name] ?? message[name.replace(/_(.)/g, (_, letter) => letter.toUpperCase())];
}
