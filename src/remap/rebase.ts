import type { Entry } from '../entry/entry.ts';
import type { EntryOrigin } from '../entry/outcome.ts';
import { isAbsolute, normalise, relativeLink, withoutRoot } from '../entry/paths.ts';
import type { Settings } from '../options/options.ts';
import { type Warn, warnOnce } from '../report/report.ts';
import { quote } from '../report/text.ts';
import { componentsToStrip, remapPath, strip } from './remap-path.ts';

/**
 * The stage of `unsafe-links: rebase`: an absolute target is remapped as a name would be, and made relative. One that
 * has no place in the destination stays absolute, for the link checks to refuse.
 */
export function symlinkRebaser(settings: Settings, warn: Warn) {
  const warnOfStrip = warnOnce(warn);
  return (entry: Entry, origin: EntryOrigin): Entry => {
    const { type, linkTarget = '' } = entry;
    if (type !== 'symlink' || !isAbsolute(linkTarget)) return entry;
    // At the root, `..` is the root.
    const name = withoutRoot(linkTarget).replace(/^(\.\.(\/|$))+/, '');
    // The names in an archive are spelled alike, so the link's own says whether the target's begins with `./`.
    const components = componentsToStrip(origin.archived.path, settings);
    const top = origin.name.split('/').slice(0, components).join('/');
    const isTop = name === top;
    if (!isTop && strip(name, components) === '') return entry;
    const path = isTop ? topAfter(settings.rename) : remapPath(name, components, settings.rename);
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

/** Where the top itself goes: `. => vendor` moves it. */
function topAfter(rules: Settings['rename']): string {
  const child = 'x';
  const moved = remapPath(child, 0, rules);
  return moved.endsWith(`/${child}`) ? moved.slice(0, -child.length - 1) : '';
}
