import type { PathTree } from '../check/path-tree.ts';
import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import { childOf, isAbsolute, normalise, relativeLink, withoutRoot } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { componentsToStrip, remapPath, strip } from './remap-path.ts';

/**
 * The stage of `unsafe-links: rebase`: an absolute target is remapped as a name would be, and made relative. One that
 * has no place in the destination stays absolute, for the link checks to refuse.
 */
export function symlinkRebaser(settings: Settings, tree: PathTree, warn: Warn) {
  const warnOfStrip = warnOnce(warn);
  return (entry: Entry, origin: EntryOrigin): Entry => {
    const { type, linkTarget = '' } = entry;
    if (type !== 'symlink' || !isAbsolute(linkTarget)) return entry;
    // The names in an archive are spelled alike, so the link's own says whether the target's begins with `./`.
    const components = componentsToStrip(origin.archived.path, settings);
    const remap = (name: string) => remapPath(name, components, settings.rename);
    const isDirectory = (name: string) => strip(name, components) === '' || tree.get(remap(name))?.kind === 'directory';
    const { name, rest } = splitTarget(linkTarget, isDirectory);
    const top = origin.name.split('/').slice(0, components).join('/');
    const isTop = name === top;
    if (!isTop && strip(name, components) === '') return entry;
    let path = isTop ? topAfter(settings.rename) : remap(name);
    if (rest !== '') {
      path = childOf(path, rest);
      // A rule that moves what `rest` names cannot be applied to it.
      if (settings.rename && normalise(path) !== remap(normalise(`${name}/${rest}`))) return entry;
    }
    if (isAbsolute(path)) return entry;
    if (top !== '' && !isTop && !name.startsWith(`${top}/`)) {
      const problem = `strip-components also shortened targets outside ${quote(top)}, such as ${quote(linkTarget)}`;
      const advice = `If that directory stands for /, use the rename rule ${quote(`${top} => .`)} in its place`;
      warnOfStrip({ code: 'absolute-path', message: `${problem}. ${advice}`, path: entry.path });
    }
    origin.rebasedTo = path;
    return { ...entry, linkTarget: relativeLink(normalise(entry.path), path) };
  };
}

/**
 * Splits an absolute target at the first `..` that may follow a symlink, and so cannot be collapsed as text. The `rest`
 * from there on stays as written, for the link checks and the system to follow. At the root, `..` is the root.
 */
function splitTarget(target: string, isDirectory: (name: string) => boolean): { name: string; rest: string } {
  // Windows does collapse its own paths as text.
  const parts = (target.startsWith('/') ? target : withoutRoot(target))
    .split('/')
    .filter((part) => part && part !== '.');
  const names: string[] = [];
  for (const [at, part] of parts.entries()) {
    if (part !== '..') names.push(part);
    else if (isDirectory(names.join('/'))) names.pop();
    else return { name: withoutRoot(names.join('/')), rest: parts.slice(at).join('/') };
  }
  return { name: withoutRoot(names.join('/')), rest: '' };
}

/** Where the top itself goes: `. => vendor` moves it. */
function topAfter(rules: Settings['rename']): string {
  const child = 'x';
  const moved = remapPath(child, 0, rules);
  return moved.endsWith(`/${child}`) ? moved.slice(0, -child.length - 1) : '';
}
