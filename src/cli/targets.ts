import { HOST_PLATFORM } from '../check/platform-names.ts';
import type { Hooks } from '../extract/hooks.ts';
import { withCode } from '../report/errors.ts';
import type { Target } from '../targets/target.ts';
import type { CommandLine } from './arguments.ts';

const nothing = () => {};

/** A destination that holds nothing and keeps nothing. */
const EMPTY: Target = {
  platform: HOST_PLATFORM,
  atomic: true,
  keepsLinks: () => true,
  checkEntry: nothing,
  exists: () => false,
  checkTree: nothing,
  directory: nothing,
  file: nothing,
  copy: nothing,
  hardLink: nothing,
  symlink: nothing,
  remove: nothing,
  commit: async () => {},
  discard: async () => undefined,
};

/** Prints each file's content as it arrives. As in tar, a link or a directory prints nothing. */
const STANDARD_OUTPUT: Target = {
  ...EMPTY,
  // No name reaches a file system, so the most lenient rules do.
  platform: 'linux',
  async file({ body }) {
    // A chunk is valid only until the next is asked for.
    for await (const chunk of body) await print(chunk);
  },
};

function print(chunk: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(chunk, (error) =>
      error ? reject(withCode(error, 'destination-failed', 'cannot write to standard output')) : resolve(),
    );
  });
}

/** The hook that replaces the destination, for `-O` and for a listing that names none. */
export function targetHook({ spelling, flags, options }: CommandLine): Pick<Hooks, 'openTarget'> {
  if (!flags.list) return flags['to-stdout'] ? { openTarget: () => STANDARD_OUTPUT } : {};
  const asksAboutDestination = spelling === 'own' && (options.destination ?? options.overwrite) !== undefined;
  return asksAboutDestination ? {} : { openTarget: () => EMPTY };
}
