// Each case unpacks one archive twice, by a single invocation and by the state machine, and compares all that shows.
import { createHash } from 'node:crypto';
import { gunzipSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { describe, expect } from 'vitest';
import { noise } from '../../support/random.js';
import * as raw from '../../support/raw-tar.js';
import { hardLink, symlink } from '../../support/tarball.js';
import { KIB, largeContent, MIB, noiseFiles, tarOf } from '../support/archives.js';
import { it, openUploads, workingObjects } from '../support/world.js';

const ENTRIES = [
  ['./', { type: 'directory' }],
  ['twice', 'first'],
  ['first-of-twice', hardLink('twice')],
  ['first-again', hardLink('twice')],
  ...Object.entries(noiseFiles(5, 100 * KIB)),
  ['site/index.html', '<p>'],
  ['site/empty', ''],
  ['site/inner.tgz', 'not for the function'],
  ['site/ünï cödé+&.txt', 'name'],
  ['twice', 'second'],
  ['late-link', hardLink('f/0')],
  ['mirror', symlink('site')],
  ['gone', 'a file, and then a dangling link'],
  ['gone', symlink('nowhere')],
  ['was-a-file', 'a file, and then a link'],
  ['was-a-file', symlink('twice')],
  ['pipe', { type: 'fifo' }],
];
const LARGE = [
  ['before', 'b'],
  ['large', largeContent(17)],
  ['large-link', hardLink('large')],
  ['after', 'a'],
];
const tar = await tarOf(ENTRIES);
const tgz = gzipSync(tar);
const largeTar = await tarOf(LARGE);
// Past 64 MiB a link is copied in parts. The second region lies across the edge of a part.
const sparseTar = raw.tar(
  raw.pax({ 'GNU.sparse.size': `${65 * MIB}`, 'GNU.sparse.map': `1000,512,${8 * MIB - 512},1024` }),
  raw.file('sparse', noise(1536)),
  raw.hardLink('link', 'sparse'),
  raw.file('a', 'a'),
  raw.file('b', 'b'),
);
const sha256 = createHash('sha256').update(tgz).digest('hex');
const manifest = 's3://{bucket}/out/manifest.jsonl';
const there = {
  'out/tree/twice': 'theirs',
  'out/tree/gone': 'theirs',
  'out/tree/stale/x': 'x',
  'out/tree/site/': 'marker',
};

const CASES = {
  'repeated paths, links, a manifest, sha256 and prune': { options: { manifest, sha256, prune: true }, there },
  'headers, tags and a storage class': {
    options: { headers: '*.html => x-amz-meta-a: b', tags: 'k=v', cacheControl: 'no-cache', storageClass: 'STANDARD' },
  },
  'overwrite never': {
    options: { overwrite: 'never', manifest },
    there: { 'out/tree/f/1': 'theirs', 'out/tree/gone': 'x' },
  },
  'overwrite error, with nothing in the way': { options: { overwrite: 'error', verifyFirst: false } },
  'a selection, renamed, without links': { options: { include: 'site\nmirror', rename: 'site => www', links: 'skip' } },
  'a dry run with prune': { options: { dryRun: true, prune: true, manifest }, there },
  'a file that is split over shards': { bytes: gzipSync(largeTar, { level: 1 }), options: { manifest } },
  'a sparse file, and a link that is split too': { bytes: sparseTar, options: { manifest }, shardSize: '12 MiB' },
  'a plain tar': { bytes: largeTar, options: { manifest } },
  'an archive without entry points': { bytes: zstdCompressSync(tar), options: { manifest } },
};

const REFUSALS = {
  'already-exists': { options: { overwrite: 'error' }, there: { 'out/tree/mirror/empty': 'theirs' } },
  'digest-mismatch': { options: { sha256: '0'.repeat(64), manifest } },
  'unsafe-path': { bytes: gzipSync(await tarOf([...ENTRIES, ['../last', 'x']])), options: { prune: true }, there },
  truncated: { bytes: tgz.subarray(0, -50 * KIB) },
  'limit-exceeded': { options: { maxEntries: 10 } },
  'no-match': { options: { prune: true, stripComponents: 9 }, there },
  'no-match of include': { options: { include: 'nothing' } },
  'path-conflict': { options: { manifest: 's3://{bucket}/out/tree/twice' } },
};

/** All that S3 says of each object under a prefix, but for its time and the mark that names its run. */
async function objectsUnder(prefix, world) {
  const describe = async (Key) => {
    const { $metadata: _m, LastModified: _l, ChecksumCRC32: _c, ChecksumType: _t, ...head } = await world.head(Key);
    // The npm server keeps no tags, and Ceph gives none to a copy.
    delete head.TagCount;
    const made = world.proxy.requests.findLast(({ method, path, query }) => {
      return path === `/${world.bucket}/${Key}` && /PUT|POST/.test(method) && !query.uploadId;
    });
    if (Key.endsWith('manifest.jsonl')) delete head.Metadata['file-mtime'];
    return [
      Key,
      { ...head, Metadata: { ...head.Metadata, 'untar-write': undefined }, tags: made?.headers['x-amz-tagging'] },
    ];
  };
  return Object.fromEntries(await Promise.all((await world.keys(prefix)).map(describe)));
}

/** Gives what one way of unpacking shows, and leaves the bucket as it found it. */
async function observe({ world }, { options, there = {} }, source, unpack) {
  for (const [key, content] of Object.entries(there)) await world.put(key, content);
  const payload = { source, destination: 's3://{bucket}/out/tree/', ...options };
  const { reply, logs } = await unpack(payload, { env: { UNTAR_EVENT_BUS: 'default' } });
  const untimed = ({ durationMs: _d, Duration: _u, requestId: _r, _aws, replay: _p, runId: _i, run: _n, ...rest }) =>
    rest;
  const statuses = await world.keys('untar-status/');
  const seen = {
    report: { ...reply, archives: reply.archives.map(untimed) },
    objects: await objectsUnder('out/', world),
    statuses: await Promise.all(statuses.map(async (key) => untimed(JSON.parse(await world.get(key))))),
    metrics: logs.filter((line) => line.Archives || line.status === 'checked').map(untimed),
    events: world.bus.events.splice(0).map(({ DetailType, detail }) => [DetailType, untimed(detail)]),
  };
  const index = options?.writeIndex && (await world.get('index'));
  for (const key of [...statuses, ...Object.keys(seen.objects)]) await world.remove(key);
  return { seen, index };
}

async function bothWays(context, given) {
  const { world, machine } = context;
  const { source } = await world.put('incoming/a.tar', given.bytes ?? tgz);
  const variables = given.shardSize && { UNTAR_SHARD_SIZE: given.shardSize };
  const single = await observe(context, given, source, (payload, options) => world.invoke(payload, options));
  const spread = await observe(context, given, source, async (payload, options) => {
    machine.around = (_, call) => call(options);
    const { output, error } = await machine.unpack(payload, { env: { ...options.env, ...variables } });
    const line = machine.logs.find(({ status }) => status === 'failed');
    if (error) expect(error.message).toBe(`${line.error.code}: ${line.error.message}`);
    expect(await workingObjects(world)).toEqual([]);
    const { complete: _, version: _v, object: _o, ...report } = error ? await world.status('incoming/a.tar') : {};
    return { reply: output ?? { ok: false, archives: [report] }, logs: machine.logs.splice(0) };
  });
  expect(spread.seen).toEqual(single.seen);
  expect(openUploads(world.proxy)).toBe(0);
  return { ...spread, single, report: spread.seen.report.archives[0] };
}

describe('the state machine gives what a single invocation gives', () => {
  it.for(Object.entries(CASES))('for %s', async ([, given], { world, machine }) => {
    const { report } = await bothWays({ world, machine }, given);
    expect(report).toMatchObject({ status: given.options.dryRun ? 'checked' : 'extracted' });
    expect(report.files).toBeGreaterThan(2);
  });

  it.for(Object.entries(REFUSALS))('for the refusal %s', async ([code, given], { world, machine }) => {
    const { report, seen } = await bothWays({ world, machine }, given);
    expect(report.error.code).toBe(code.split(' ')[0]);
    expect(Object.keys(seen.objects)).toEqual(Object.keys(given.there ?? {}).sort());
    expect(machine.count('shard')).toBe(0);
  });

  it('for an archival class, in which links cannot be copied', async ({ world, machine, skip }) => {
    if (process.env.TEST_S3_ENDPOINT) skip('Ceph has no such class');
    await bothWays({ world, machine }, { options: { storageClass: 'GLACIER' } });
    // The npm server would copy from any class, so the requests are followed.
    const classes = new Map();
    for (const { method, path, headers, status } of world.proxy.requests) {
      if (method !== 'PUT' || status !== 200 || !path.includes('/out/')) continue;
      const from = headers['x-amz-copy-source'];
      if (from) expect(classes.get(`/${decodeURIComponent(from)}`), from).toBeUndefined();
      classes.set(path, headers['x-amz-storage-class']);
    }
    expect(new Set(classes.values())).toEqual(new Set(['GLACIER']));
  });

  it('for write-index, and for index with a selected hard link', async ({ world, machine }) => {
    const bytes = gzipSync(await tarOf([...ENTRIES, ['more', noise(100 * KIB)]]));
    const context = { world, machine };
    const { index, single } = await bothWays(context, { bytes, options: { writeIndex: 's3://{bucket}/index' } });
    expect(String(gunzipSync(index))).toBe(String(gunzipSync(single.index)));

    const options = { index: 's3://{bucket}/index', include: 'late-link\nsite', manifest };
    // Such a request is tried in the function first, so it is given to the state machine by hand.
    machine.unpack = (payload) => machine.start(payload).run();
    const { report } = await bothWays(context, { bytes, options });
    expect(report).toMatchObject({ status: 'extracted', files: 5 });
  });
});
