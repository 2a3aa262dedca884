// What the checks cost: us beside a Node program that makes none, and beside GNU tar, in memory and on disk.
import { statfsSync } from 'node:fs';
import { baselineOn, oursOn, tarOn } from '../contenders.js';
import { largeFiles, npmCopies, recompressed, WORK } from '../inputs.js';
import { MEMORY_WORK, race } from '../measure.js';
import { costs, number } from '../rows.js';

// From linux/magic.h.
const FILE_SYSTEMS = new Map([
  [0x01021994, 'tmpfs'],
  [0xef53, 'ext4'],
  [0x58465342, 'XFS'],
  [0x9123683e, 'Btrfs'],
  [0x794c7630, 'overlayfs'],
]);

export default async function* ({ rounds, scaled }) {
  const small = npmCopies(scaled(12));
  const entries = `${number(small.expected.entries)} small files`;
  const megabytes = scaled(120);
  const rows = [
    [`${entries}, plain tar`, recompressed(small, 'cat', 'plain'), 1.5],
    [`${entries}, gzip`, small, 1.5],
    [`${entries}, zstd`, recompressed(small, 'zstd', 'zst'), 1.5],
    [`Three ${megabytes} MB files, zstd`, recompressed(largeFiles(3, megabytes * 1e6), 'zstd', 'zst'), 1.2],
  ];
  for (const root of [MEMORY_WORK, WORK]) {
    const isMemory = root === MEMORY_WORK;
    for (const [work, input, goal] of rows) {
      const contenders = { ours: oursOn(input), 'the baseline': baselineOn(input), 'GNU tar': tarOn(input) };
      const times = await race(contenders, isMemory ? rounds : Math.ceil(rounds / 2), { root, verifiesOnce: true });
      const fileSystem = FILE_SYSTEMS.get(statfsSync(root).type) ?? root;
      yield costs(`${work}, on ${fileSystem}`, times, 'the baseline', isMemory ? goal : undefined);
      yield costs(`${work}, on ${fileSystem}`, times, 'GNU tar');
    }
  }
}
