import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { extract, readEntries } from '../../src/index.ts';
import { isNamedLikePart, missingPart, nameOfWhole, sortParts } from '../../src/sources/join-names.ts';
import { serve } from '../action/support/http.js';
import { command } from '../support/command.js';
import { seeded } from '../support/random.js';
import { file, tar } from '../support/raw-tar.js';
import { sandbox } from '../support/sandbox.js';

const random = seeded(1);
const text = (length) => Array.from({ length }, () => random(36).toString(36)).join('');
const TREE = { a: text(3000), b: text(3000), c: text(3000) };
const TAR = tar(...Object.entries(TREE).map(([name, content]) => file(name, content)));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** Has GNU split cut `bytes` into the directory `parts`. */
function split(prefix, flags, bytes = TAR) {
  const box = sandbox();
  const directory = join(box.root, 'parts');
  mkdirSync(directory);
  execFileSync('split', [...flags.split(' '), '-', prefix], { cwd: directory, input: bytes });
  const names = readdirSync(directory).sort();
  return { ...box, directory, names, paths: names.map((name) => join(directory, name)), glob: join(directory, '*') };
}

describe('the parts that split leaves', () => {
  test.each([
    ['d.tar.part-', '-b 2048', 'd'],
    ['d.tar', '-b 2048', 'd'],
    ['x', '-b 2048', 'x'],
    ['x', '-b 200', 'x'],
    ['d_p', '-b 200', 'd_p'],
    ['d.tar.', '-b 2048 -a 1', 'd'],
    ['d.tar.', '-b 2048 -a 4', 'd'],
    ['d.tar.', '-b 16', 'd'],
    ['d.tar.', '-b 100 -d', 'd'],
    ['d.tar.', '-b 120 -d -a 2', 'd'],
    ['d.tar.', '-b 40 -x', 'd'],
    ['d-1.2.tar.', '-b 2048 -a 3 --numeric-suffixes=1', 'd-1.2'],
    ['d.part', '-b 2048 -d --additional-suffix=.tar', 'd'],
    ['d_', '-b 2048 --additional-suffix=.bin', 'd'],
  ])('as %s with %s are one archive, and none can be missing unseen', async (prefix, flags, name) => {
    const { names, glob, out, unpack } = split(prefix, flags);
    const report = await unpack(glob, { join: true, destination: join(out, '{name}') });
    expect([readdirSync(out), report.sha256]).toEqual([[name], sha256(TAR)]);
    const tried = names.filter((each, index) => index < 3 || /(yz|zaaa|89|9000|ef|f000|09|0a)$/.test(each));
    for (const missing of tried) {
      // Numbers may begin at 1, and the last part is the format's to miss.
      if (missing === names.at(-1) || (missing === names[0] && /-d/.test(flags))) continue;
      expect(missingPart(names.filter((each) => each !== missing))).toBe(missing);
    }
  });

  test.each([
    ['first', 0],
    ['second', 1],
    ['last', -1],
  ])('are refused without the %s', async (_, index) => {
    const { paths, glob, refuse } = split('d.tgz.', '-b 2000', gzipSync(TAR));
    rmSync(paths.at(index));
    expect(await refuse(glob, { join: true })).toMatchObject({
      code: 'truncated',
      message: expect.stringContaining('part'),
    });
  });

  test('are refused with a gap that the format cannot show', async () => {
    const { paths, glob, refuse } = split('d.tar.', '-b 3584');
    rmSync(paths[1]);
    expect((await refuse(glob, { join: true })).message).toMatch(/"d.tar.ab".*with cat/);
  });

  test.each([
    ['d.tar.01.1', '"d.tar.01.1" repeats a part, or does not fit'],
    ['d.tar.02.crdownload', '"d.tar.02.crdownload" repeats a part, or does not fit'],
    ['d.tar.txt', 'call for "d.tar.02"'],
  ])('are refused if %s could hide a gap', async (stray, message) => {
    const { paths, glob, refuse, save } = split('d.tar.', '-b 2048 -d');
    rmSync(paths[2]);
    save(`parts/${stray}`, readFileSync(paths[1]));
    expect((await refuse(glob, { join: true })).message).toContain(message);
  });

  test('are refused if one is given twice, in another spelling', async () => {
    const { paths, directory, refuse } = split('d.tar.', '-b 2048 -d');
    const error = await refuse(paths.with(2, `${directory}/./d.tar.01`), { join: true });
    expect(error).toMatchObject({ code: 'truncated', message: expect.stringContaining('"d.tar.01" repeats') });
  });

  test.each([0, 1])('are refused if part %i is empty, unless a checksum vouches for that', async (index) => {
    const { paths, glob, refuse, unpack } = split('d.tar.', '-b 3584');
    writeFileSync(paths[index], '');
    expect(await refuse(glob, { join: true })).toMatchObject({
      code: 'truncated',
      message: expect.stringMatching(/is empty/),
    });
    const checksum = sha256(Buffer.concat(paths.map((path) => readFileSync(path))));
    expect(Object.keys((await unpack(glob, { join: true, checksum })).tree)).toHaveLength(2);
  });

  test('may end with an empty one, and lie beside their SHA256SUMS', async () => {
    const { names, glob, save, unpack } = split('d.tar.', '-b 2048 -d');
    save(`parts/d.tar.0${names.length}`, '');
    save('parts/SHA256SUMS', `${sha256(TAR)}  d.tar`);
    expect((await unpack(glob, { join: true })).tree).toEqual(TREE);
  });

  test('without join get a message that names it', async () => {
    const { directory, root, glob } = split('d.tar.gz.part-', '-b 2000', gzipSync(TAR));
    for (const archive of [glob, directory]) {
      const { status, stderr } = await command([archive], { cwd: root });
      expect([
        status,
        stderr
          .trim()
          .split('\n')
          .filter((line) => /error/.test(line) && !line.includes('join')),
      ]).toEqual([1, []]);
      expect(stderr).toContain('set join');
    }
  });

  test('are found in their directory, without the checksum beside them, and read by readEntries', async () => {
    const { directory, glob, save, unpack, paths } = split('d.tar.', '-b 2048');
    save('parts/d.tar.sha256', sha256(TAR));
    for (const source of [directory, glob]) {
      const report = await unpack(source, { join: true, checksum: join(directory, '{name}.tar.sha256') });
      expect([report.tree, report.warnings]).toEqual([TREE, []]);
    }
    const entries = await Array.fromAsync(readEntries(paths, { join: true }), ({ path }) => path);
    expect(entries).toEqual(Object.keys(TREE));
  });

  test('are held against a list that names the whole, or each of them', async () => {
    const { glob, names, paths, save, unpack, refuse } = split('d.tar.', '-b 2048');
    const lines = names.map((name, index) => `${sha256(readFileSync(paths[index]))}  ${name}`);
    const options = (list) => ({ join: true, checksum: save('SUMS', list.join('\n')) });
    for (const index of [0, names.length - 1]) {
      const error = await refuse(glob, options(lines.with(index, `${sha256('')}  ${names[index]}`)));
      expect(error).toMatchObject({
        code: 'digest-mismatch',
        message: expect.stringContaining(`${names[index]}": its SHA-256`),
      });
    }
    expect((await refuse(glob, options(lines.toSpliced(2, 1)))).message).toContain(`for "${names[2]}"`);
    expect((await refuse(glob, options([...lines, `${sha256('')}  d.tar`]))).code).toBe('digest-mismatch');
    const more = `${sha256('')}  d.tar.a${String.fromCharCode(97 + names.length)}`;
    expect((await refuse(glob, options([...lines, more]))).code).toBe('truncated');
    const swapped = paths.with(1, paths[2]).with(2, paths[1]);
    expect((await refuse(swapped, options(lines))).message).toContain('Name them in order');
    expect((await unpack(glob, options(lines))).tree).toEqual(TREE);
    expect((await unpack(glob, options([`${sha256(TAR)}  d.tar`]))).tree).toEqual(TREE);
  });

  test('share an index with the whole', async () => {
    const { glob, root, save, unpack } = split('d.tgz.', '-b 1000', gzipSync(TAR));
    const index = join(root, '{name}.index');
    await extract({ source: glob, join: true, dryRun: true, writeIndex: index });
    for (const [source, isJoined] of [
      [glob, true],
      [save('d.tgz', gzipSync(TAR)), false],
    ]) {
      const report = await unpack(source, { join: isJoined, index, include: 'b' });
      expect([report.tree, report.warnings, report.sha256]).toEqual([{ b: TREE.b }, [], undefined]);
    }
  });
});

describe('names', () => {
  const cut = (box, names) =>
    names.map((name, index) =>
      box.save(name, TAR.subarray(index * 1000, index === names.length - 1 ? undefined : (index + 1) * 1000)),
    );
  const numbered = Array.from({ length: 11 }, (_, index) => `d.tar.${index + 1}`);

  test.each([
    ['z', 'a'],
    ['tail', 'head'],
    ['p2', 'p3', 'p1'],
    ['one', 'two', 'three'],
    ['part1', 'part2', 'part3_final'],
    ['d.tar', 'd.tar.1', 'd.tar.2'],
    ['d.00', 'd.02', 'd.01', 'd.03', 'd.04', 'd.05', 'd.06', 'd.07', 'd.08', 'd.09'],
  ])('given one by one keep their order: %s %s', async (...names) => {
    const box = sandbox();
    expect((await box.unpack(cut(box, names), { join: true })).tree).toEqual(TREE);
  });

  test('that are stray pass under a digest of the whole, or a compression', async () => {
    const box = sandbox();
    const paths = cut(box, ['d.tar.00', 'd.tar.01', 'd.tar.02 (1)', 'd.tar.03']);
    expect((await box.refuse(paths, { join: true })).code).toBe('truncated');
    expect((await box.unpack(paths, { join: true, checksum: sha256(TAR) })).tree).toEqual(TREE);
    const packed = split('d.tgz.', '-b 1000 -d', gzipSync(TAR));
    renameSync(packed.paths[1], `${packed.paths[1]} (1)`);
    expect((await packed.unpack(packed.glob, { join: true })).tree).toEqual(TREE);
  });

  test('are read from before the /download of an address', async (t) => {
    const { directory, names, paths, save, unpack, refuse } = split('d.tar.', '-b 3584 -d');
    const { url } = await serve(t, (request, response) =>
      response.end(readFileSync(join(directory, request.url.split('/')[1]))),
    );
    const urls = names.map((name) => `${url}/${name}/download`);
    const lines = names.map((name, index) => `${sha256(readFileSync(paths[index]))}  ${name}\n`);
    const options = { join: true, checksum: save('SUMS', lines.join('')) };
    expect((await refuse(urls.toSpliced(1, 1), options)).code).toBe('truncated');
    expect((await refuse(urls.with(1, urls[2]).with(2, urls[1]), options)).code).toBe('digest-mismatch');
    expect((await unpack(urls, options)).tree).toEqual(TREE);
  });

  test('are not read from an id before it', async (t) => {
    const { paths, unpack } = split('d.tar.', '-b 3584 -d');
    const { url } = await serve(t, (request, response) =>
      response.end(readFileSync(paths[request.url.split('/')[1] / 7])),
    );
    const urls = paths.map((_, index) => `${url}/${7 * index}/download`);
    expect((await unpack(urls, { join: true })).tree).toEqual(TREE);
  });

  test("of a glob are sorted as numbers, and a shell's order is refused", async () => {
    const box = sandbox();
    const paths = cut(box, numbered);
    expect((await box.refuse(paths.toSorted(), { join: true })).message).toMatch(/Quote the glob.*with cat/);
    expect((await box.unpack(join(box.root, 'd.tar.*'), { join: true })).tree).toEqual(TREE);
    expect(sortParts(['2/b10', '10/a', '2/b9'])).toEqual(['2/b9', '2/b10', '10/a']);
  });

  test.each([[['d.tar.aa', 'd.tar.aa']], [['d.tar.aa', 'e.tar.aa']]])(
    '%j are not the parts of one archive',
    async (source) => {
      expect((await sandbox().refuse(source, { join: true })).code).toBe('invalid-option');
    },
  );

  test.each([
    ['d.tgz.001 d.tgz.003', 'd.tgz.002'],
    ['d.tgz.002', 'd.tgz.001'],
    ['d.tgz.part-ab', 'd.tgz.part-aa'],
    ['d.tgz.aa d.tgz.ac', 'd.tgz.ab'],
    ['d.tgz.aa d.tgz.ba', 'd.tgz.ab'],
    ['d.tgz.ba d.tgz.bb', 'd.tgz.aa'],
    ['D.TGZ.AA D.TGZ.AC', 'D.TGZ.AB'],
    ['d.tgz.1 d.tgz.11', 'd.tgz.2'],
    ['d-01-of-03.tar d-02-of-03.tar', 'd-03-of-03.tar'],
    ['d-01-of-02.tar', 'd-02-of-02.tar'],
    ['d-0-of-2.tar d-1-of-2.tar', undefined],
    ['d-20240101.tar d-20240105.tar', undefined],
    ['tool-1.2.tgz', undefined],
    ['d.tgz.part-aa', undefined],
  ])('%s lack %s', (names, missing) => {
    expect(missingPart(names.split(' '))).toBe(missing);
  });

  test.each([
    ['d.tar.gz.part-aa', 'd.tar.gz'],
    ['d.tar.braa d.tar.brab', 'd.tar.br'],
    ['d.tar.gz.001.part d.tar.gz.002.part', 'd.tar.gz'],
    ['d-01-of-02.tgz d-02-of-02.tgz', 'd.tgz'],
    ['data.001 data.002', 'data'],
  ])('%s make %s', (names, whole) => {
    expect(nameOfWhole(names.split(' '))).toBe(whole);
  });

  test.each(['a.tgz', 'a.tar.gz', 'a.tar.xz', 'notes.txt', 'stdin', 'a.tgz.sha256', 'a.tar.gz.asc', 'a.tgz.tmp'])(
    '%s is not named like a part',
    (name) => {
      expect(isNamedLikePart(name)).toBe(false);
    },
  );
});
