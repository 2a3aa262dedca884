import { fileKind } from '../sources/file.ts';

const TAR_LETTERS = /^[AcdrtuxGgnSTXkUWOmpsfFLMbBiHVaIjJzZhKNPlRvwoC]+$/;
const MODES = /[Acdrtux]/g;
const WITH_VALUE = 'gTXfFLbHVIKNC';
const USES_STANDARD_STREAM = /^[xtczjJvkimOpohC]+$/;

/** Rewrites tar's old style, `xzfC a.tgz out`, as `-x -z -f a.tgz -C out`. Any other line comes back as it is. */
export function expandOldStyle(args: string[]): string[] {
  const [first = '', ...rest] = args;
  if (!isOldStyle(first)) return args;
  const flags = [...first].flatMap((letter) => [
    `-${letter}`,
    ...(WITH_VALUE.includes(letter) ? rest.splice(0, 1) : []),
  ]);
  return [...flags, ...rest];
}

function isOldStyle(word: string): boolean {
  if (!TAR_LETTERS.test(word) || word.match(MODES)?.length !== 1) return false;
  // A file or directory of that name is an archive, or holds some.
  return (word.includes('f') || USES_STANDARD_STREAM.test(word)) && !fileKind(word);
}
