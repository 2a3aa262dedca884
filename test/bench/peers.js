// node peers.js <name> <arguments>: another way to do the job, as its own documentation shows it.
import { createReadStream, readFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';

const MiB = 2 ** 20;

const PEERS = {
  // Synchronous is its fastest mode.
  'node-tar': async (file, cwd) => (await import('tar')).extract({ file, cwd, sync: true }),
  'tar-fs': async (file, out) =>
    pipeline(createReadStream(file), createGunzip(), (await import('tar-fs')).default.extract(out)),
  'modern-tar': async (file, out) =>
    pipeline(createReadStream(file), createGunzip(), (await import('modern-tar/fs')).unpackTar(out)),

  /** As actions/download-artifact does: unzipped if it is a zip, and with its digest checked. */
  async 'download-artifact'(name, path) {
    const { default: client } = await import('@actions/artifact');
    const { artifacts } = await client.listArtifacts({ latest: true });
    const { id, digest } = artifacts.find((artifact) => artifact.name === name);
    const { digestMismatch } = await client.downloadArtifact(id, { path, expectedHash: digest });
    process.exit(digestMismatch ? 1 : 0);
  },

  async gunzip(file) {
    let bytes = 0;
    const gunzip = createGunzip({ chunkSize: MiB }).on('data', (chunk) => {
      bytes += chunk.length;
    });
    await pipeline(createReadStream(file, { highWaterMark: MiB }), gunzip);
    console.log(bytes);
  },

  /** Nothing but PutObject calls, 128 at once, with bodies of the archive's mean size. */
  async 'put-loop'(file, bucket) {
    const { PutObjectCommand, S3Client } = await import('@aws-sdk/client-s3');
    const { entries, bytes } = JSON.parse(readFileSync(`${file}.json`, 'utf8'));
    const client = new S3Client({ forcePathStyle: true, requestHandler: { httpAgent: { maxSockets: 128 } } });
    const data = Buffer.alloc(bytes, 'text');
    const boundary = (index) => Math.floor((index * bytes) / entries);
    let next = 0;
    const loop = async () => {
      for (let i = next++; i < entries; i = next++) {
        await client.send(
          new PutObjectCommand({ Bucket: bucket, Key: `key-${i}`, Body: data.subarray(boundary(i), boundary(i + 1)) }),
        );
      }
    };
    await Promise.all(Array.from({ length: 128 }, loop));
  },
};

const [name, ...args] = process.argv.slice(2);
await PEERS[name](...args);
