// Seeded inputs for the benchmark. They are made once and kept in the work directory.
import { execFileSync } from 'node:child_process';
import { createCipheriv } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32, gzipSync } from 'node:zlib';
import { PROJECT } from '../support/command.js';
import { seeded } from '../support/random.js';
import { base256, directory, END, file, hardLink, header, symlink } from '../support/raw-tar.js';
import { Tally, tallyTree } from './verify.js';

export const WORK = process.env.BENCH_DIR ?? join(tmpdir(), 'safe-untar-bench');
export const MiB = 2 ** 20;

/** Text that compresses about as source code does: few words are common, and lines often come again. */
function textMaker(random) {
  const word = () =>
    Array.from({ length: 2 + random(9) }, () => 'etaoinsrhldcumfpgwybv'[random(1 + random(21))]).join('');
  const words = Array.from({ length: 4000 }, () => word() + ' (.,= '[random(6)]);
  const recent = Array(256).fill('\n');
  const line = () => {
    const slot = random(recent.length);
    if (random(100) < 40) {
      const tokens = Array.from({ length: 2 + random(8) }, () => words[random(1 + random(1 + random(words.length)))]);
      recent[slot] = `${'  '.repeat(random(4))}${tokens.join('')};\n`;
    }
    return recent[slot];
  };
  return (size) => {
    const bytes = Buffer.allocUnsafe(size);
    for (let at = 0; at < size; ) at += bytes.latin1Write(line(), at);
    return bytes;
  };
}

/** `fill(path, tally)` writes the archive and counts what it holds. Gives `{ path, expected }`. */
export function cached(name, fill) {
  const path = join(WORK, name);
  if (!existsSync(`${path}.json`)) {
    mkdirSync(WORK, { recursive: true });
    const tally = new Tally();
    fill(path, tally);
    writeFileSync(`${path}.json`, JSON.stringify(tally));
  }
  return { path, expected: JSON.parse(readFileSync(`${path}.json`, 'utf8')) };
}

function archive(name, seed, records) {
  return cached(`${name}.tar.gz`, (path, tally) => {
    const random = seeded(seed);
    const text = textMaker(random);
    const plain = join(WORK, 'plain.tar');
    const fd = openSync(plain, 'w');
    const add = (entry, size) => {
      const content = text(size);
      tally.add(entry, size, crc32(content));
      return file(entry, content);
    };
    for (const record of records({ random, add, tally })) writeSync(fd, record);
    writeSync(fd, END);
    closeSync(fd);
    execFileSync('gzip', ['-fn', plain]);
    renameSync(`${plain}.gz`, path);
  });
}

/** A tree like node_modules: ten files to a directory, most of them small and a few large. */
export function smallFiles(count, { seed = 1, meanSize = 6800 } = {}) {
  return archive(`small-${count}-${meanSize}-${seed}`, seed, function* ({ random, add }) {
    yield directory('tree/');
    for (let i = 0; i < count; i++) {
      const pack = `tree/package-${Math.floor(i / 50)}/`;
      const folder = `${pack}lib-${Math.floor(i / 10) % 5}/`;
      if (i % 50 === 0) yield directory(pack);
      if (i % 10 === 0) yield directory(folder);
      // Close to log-normal, with a median of a third of the mean.
      const normal = (random(1000) + random(1000) + random(1000) - 1500) / 500;
      yield add(`${folder}module-${i}.js`, Math.round((meanSize / 2.85) * Math.exp(1.5 * normal)));
    }
  });
}

export function largeFiles(count, size) {
  return archive(`large-${count}-${size}`, 2, function* ({ add }) {
    for (let i = 0; i < count; i++) yield add(`data-${i}.txt`, size);
  });
}

/** Half hard links, and half symlinks in chains of twenty, to one file for each chain. */
export function links(count) {
  return archive(`links-${count}`, 3, function* ({ add, tally }) {
    for (let group = 0; group < count / 40; group++) {
      const target = add(`g${group}/s20`, 100);
      yield target;
      for (let i = 0; i < 20; i++) {
        yield symlink(`g${group}/s${i}`, `s${i + 1}`);
        yield hardLink(`g${group}/h${i}`, `g${group}/s20`);
        tally.add(`g${group}/s${i}`, 0, crc32(`s${i + 1}`));
        tally.add(`g${group}/h${i}`, 100, crc32(target.subarray(512, 612)));
      }
    }
  });
}

/** One file of `mebibytes`, as a gzip member repeated, which spares compressing it all. */
export function hugeFile(mebibytes) {
  return cached(`huge-${mebibytes}.tar.gz`, (path, tally) => {
    const block = textMaker(seeded(4))((mebibytes % 32 === 0 ? 32 : 1) * MiB);
    const member = gzipSync(block);
    const fd = openSync(path, 'w');
    const size = mebibytes * MiB;
    writeSync(fd, gzipSync(header({ name: 'huge.txt', format: 'gnu', size: base256(size, 12) })));
    let crc = 0;
    for (let done = 0; done < size; done += block.length) {
      writeSync(fd, member);
      crc = crc32(block, crc);
    }
    writeSync(fd, gzipSync(END));
    closeSync(fd);
    tally.add('huge.txt', size, crc);
  });
}

/** Four files of noise in one gzip member. */
export function incompressible(megabytes) {
  return cached(`noise-${megabytes}.tar.gz`, (path, tally) => {
    const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
    const size = Math.ceil((megabytes * 1e6) / 4 / 512) * 512;
    const records = [0, 1, 2, 3].flatMap((index) => {
      const content = noise.update(Buffer.alloc(size));
      tally.add(`noise-${index}.bin`, size, crc32(content));
      return [header({ name: `noise-${index}.bin`, format: 'gnu', size: base256(size, 12) }), content];
    });
    writeFileSync(path, gzipSync(Buffer.concat([...records, END]), { level: 1 }));
  });
}

/** The project's own node_modules, or as many of its packages as `scaled` leaves. */
export function nodeModules(scaled) {
  const root = join(PROJECT, 'node_modules');
  const all = readdirSync(root).filter((name) => !name.startsWith('.'));
  const names = all.slice(0, scaled(all.length));
  return cached(`node-modules-${names.length}.tar.gz`, (path, tally) => {
    execFileSync('tar', ['-czf', path, '-C', root, ...names]);
    for (const name of names) tallyTree(root, `${name}/`, tally);
  });
}

/** Copies of the npm that is on the PATH: about 2,400 files and directories each. */
export function npmCopies(count) {
  return cached(`npm-${count}.tar.gz`, (path, tally) => {
    const command = realpathSync(execFileSync('sh', ['-c', 'command -v npm'], { encoding: 'utf8' }).trim());
    const root = join(WORK, 'npm-copies');
    rmSync(root, { recursive: true, force: true });
    mkdirSync(root);
    execFileSync('cp', ['-RL', join(command, '../..'), join(root, 'npm')]);
    const names = Array.from({ length: count }, (_, i) => `npm-${i + 1}`);
    for (const name of names) {
      symlinkSync('npm', join(root, name));
      tallyTree(root, `${name}/`, tally);
    }
    execFileSync('tar', ['-czf', path, '--format=gnu', '--dereference', '--hard-dereference', '-C', root, ...names]);
  });
}

/** `tool` is a filter, with its flags. */
export function recompressed({ path, expected }, tool, ending) {
  const target = path.replace(/gz$/, ending);
  if (!existsSync(target)) {
    execFileSync('sh', ['-c', `gzip -dc "$0" | ${tool} > "$1.part" && mv "$1.part" "$1"`, path, target]);
  }
  return { path: target, expected };
}
