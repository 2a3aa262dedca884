// The one rule for an Action's input in which lines that begin with `!` exclude: `path`, `archive` and `artifact`.

export interface ListLine<Item> {
  excludes: boolean;
  covers(item: Item): boolean;
  /** The line's own text, taken as a name. */
  named?: Item;
}

/**
 * The last line that covers an item decides, as in `@actions/glob`. But a `!` line that comes before all that would
 * add the item is not in vain, as it is there: it holds, unless it covers a later line's own text, as `!*.map` does
 * `app*.map`. That line would otherwise be in vain.
 */
export function isChosen<Item>(lines: readonly ListLine<Item>[], item: Item): boolean {
  const covering = lines.filter((line) => line.covers(item));
  const early = covering.slice(
    0,
    covering.findIndex(({ excludes }) => !excludes),
  );
  return covering
    .slice(covering.findLastIndex(({ excludes }) => excludes) + 1)
    .some(({ named }) => early.every((line) => named !== undefined && line.covers(named)));
}

/**
 * What a line excludes, if it does. `!(a|b)` is a glob of its own, unless one of `names`, those at the top, begins
 * with that text in parentheses, as the directory `(auth)` does.
 */
export function exclusionIn(line: string, names: () => string[]): string | undefined {
  if (!/^!./.test(line)) return undefined;
  const group = /^!(\([^)]*\))/.exec(line)?.[1];
  return group && !names().some((name) => name.startsWith(group)) ? undefined : line.slice(1).trim();
}
