import { createReadStream, createWriteStream, existsSync, readFileSync, renameSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import { serveArtifacts } from '../../action/support/services.js';
import { actionOn, onDisk, peer } from '../contenders.js';
import { incompressible } from '../inputs.js';
import { startLink } from '../link-server.js';
import { race } from '../measure.js';
import { share } from '../rows.js';

const TOOLKIT = "the toolkit's download, then tar";

export default async function* ({ rounds, long, scaled }) {
  using link = await startLink();
  using servers = new DisposableStack();
  const megabytes = scaled(400);
  const input = incompressible(megabytes);

  for (const [form, path] of Object.entries({ unzipped: input.path, zipped: await zipped(input.path) })) {
    const artifact = { name: 'build', body: readFileSync(path), url: link.url(path) };
    const { env } = await serveArtifacts({ onTestFinished: (stop) => servers.defer(stop) }, [artifact]);
    const script = '"$@" "$0/saved" && tar -xzf "$0"/saved/* -C "$0" && rm -r "$0/saved"';
    const toolkit = onDisk(input, (out) => ['sh', '-c', script, out, ...peer('download-artifact', 'build')]);
    const contenders = { ours: actionOn(input, { ...env, INPUT_ARTIFACT: 'build' }), [TOOLKIT]: { ...toolkit, env } };
    const times = await race(contenders, long ? rounds : Math.ceil(rounds / 5));
    yield share(`${megabytes} MB as an artifact, ${form}, 40 MB/s a connection`, times, TOOLKIT, 0.35);
  }
}

/** Deflated, as upload-artifact does by default. On noise, the quickest level gives the same blocks. */
async function zipped(tarball) {
  const path = `${tarball}.zip`;
  if (existsSync(path)) return path;
  const zip = new ZipFile();
  zip.addReadStream(createReadStream(tarball, { highWaterMark: 1 << 20 }), 'build.tgz', { compressionLevel: 1 });
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(`${path}.part`));
  renameSync(`${path}.part`, path);
  return path;
}
