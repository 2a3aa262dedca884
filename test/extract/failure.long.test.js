import { existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { directory, file, hardLink, symlink, tar } from '../support/raw-tar.js';
import { refusal, sandbox } from '../support/sandbox.js';
import { contents, snapshot } from '../support/trees.js';

const EXISTING = { keep: 'old', 'd/keep': 'old', l: '-> d' };
const path = fc.constantFrom(
  'keep',
  'new',
  'd',
  'd/keep',
  'd/m',
  'l/x',
  'm',
  'm/x',
  'n',
  'n/m',
  '0.jsonl',
  '1.jsonl',
  '../up',
);
const entry = fc.oneof(
  { weight: 6, arbitrary: path.map((name) => file(name, 'new')) },
  { weight: 1, arbitrary: path.map((name) => directory(name)) },
  { weight: 1, arbitrary: fc.tuple(path, path).map(([name, to]) => symlink(name, to)) },
  { weight: 1, arbitrary: fc.tuple(path, path).map(([name, to]) => hardLink(name, to)) },
);
const archive = fc.record({ entries: fc.array(entry, { maxLength: 3 }), cut: fc.constantFrom(0, 0, 0, 1100) });
const manifest = fc.constantFrom(
  undefined,
  'home/out/m',
  'home/out/n/m',
  'alias/d/m',
  'alias/{name}.jsonl',
  'alias/keep/m',
  'm',
);

test('an archive that is reported as failed has changed nothing', async () => {
  const seen = { allFailed: 0, someFailed: 0 };
  const holds = async (archives, place, overwrite, links) => {
    const [box, twin] = [sandbox(EXISTING), sandbox(EXISTING)];
    symlinkSync(box.out, join(box.root, 'alias'));
    const source = archives.map(({ entries, cut }, i) =>
      box.save(`${i}.tar`, tar(entries).subarray(0, -cut || undefined)),
    );
    const before = snapshot(box.root);
    const options = { overwrite, links };
    const manifest = place && join(box.root, place);
    const report = await extract({ source, destination: box.out, manifest, ...options }).catch((error) => error.report);
    const passed = report.archives.filter(({ status }) => status === 'extracted').map((each) => each.source);
    if (passed.length === 0) {
      seen.allFailed++;
      expect(snapshot(box.root)).toEqual(before);
      return;
    }
    if (!report.ok) seen.someFailed++;
    // Beside the manifests, it holds just what the archives that passed give by themselves.
    await twin.unpack(passed, options);
    const isManifest = ([, text]) => text === '' || text.startsWith('{');
    expect(Object.entries(contents(box.out)).filter((item) => !isManifest(item))).toEqual(
      Object.entries(contents(twin.out)).filter(([name, text]) => text !== '/' || !place?.includes(`/${name}/`)),
    );
  };
  const choices = [fc.constantFrom('always', 'always', 'never', 'error'), fc.constantFrom('keep', 'copy')];
  await fc.assert(fc.asyncProperty(fc.array(archive, { minLength: 1, maxLength: 3 }), manifest, ...choices, holds), {
    seed: 11,
    numRuns: 300,
  });
  expect(Math.min(seen.allFailed, seen.someFailed)).toBeGreaterThan(30);
});

test('an entry under the manifest is refused', async () => {
  const box = sandbox({ keep: 'old' });
  const error = await box.refuse(tar(file('keep', 'new'), file('m.jsonl/x')), { manifest: join(box.out, 'm.jsonl') });
  expect(error.code).toBe('path-conflict');
});

test("an entry at another archive's manifest is refused", async () => {
  const box = sandbox();
  const source = [box.save('a.tar', tar(file('x'))), box.save('b.tar', tar(file('a.jsonl', 'mine')))];
  const { report } = await extract({ source, destination: box.out, manifest: join(box.out, '{name}.jsonl') }).catch(
    (e) => e,
  );
  expect(report.archives.map(({ error }) => error?.code)).toEqual([undefined, 'path-conflict']);
  expect(readdirSync(box.out).sort()).toEqual(['a.jsonl', 'x']);
});

test('a manifest is followed into a destination that is yet to be made', async () => {
  const box = sandbox();
  symlinkSync('fresh', join(box.root, 'alias'));
  const options = { destination: join(box.root, 'fresh'), manifest: join(box.root, 'alias/a') };
  expect((await box.refuse(tar(file('a')), options)).code).toBe('path-conflict');
  expect((await box.refuse(tar(file('a')), { ...options, manifest: options.destination })).code).toBe('path-conflict');
});

test.skipIf(!existsSync('/proc/self'))('a manifest that fails as it is written changes nothing', async () => {
  // Nobody can make a file there, though root has the permission.
  expect((await refusal(tar(file('a')), { manifest: '/proc/manifest' })).code).toBe('destination-failed');
});

test('symlinks that double are refused before they are copied, and a few copies are not', async () => {
  const doubling = (levels) =>
    tar(
      file('d0/f'),
      Array.from({ length: levels }, (_, i) =>
        ['a', 'b'].map((name) => symlink(`d${i + 1}/${name}`, `../d${i}`)),
      ).flat(),
    );
  expect((await refusal(doubling(17), { links: 'copy' })).message).toContain('max-ratio');
  expect((await sandbox().unpack(doubling(3), { links: 'copy' })).tree['d3/a/b/a/f']).toBe('');
});

test.each(['map', 'checks'])('an abort ends the wait for a %s that never answers', async (name) => {
  const stop = new AbortController();
  const stuck = () => new Promise(() => setImmediate(() => stop.abort()));
  const options = { [name]: name === 'map' ? stuck : [stuck], signal: stop.signal };
  expect((await refusal(tar(file('a')), options)).code).toBe('aborted');
});
