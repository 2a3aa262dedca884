// picomatch's regular expressions backtrack: with several stars, a long name that nearly matches takes minutes.
// This test takes no longer than the name's length times the glob's, and turns such names away first.

const STAR = Symbol('star');

type WildcardPattern<T> = (typeof STAR | ((item: T) => boolean))[];

/** False only for paths that the glob cannot match. Undefined if its syntax is too rich to tell, or it needs no test. */
export function wildcardFilter(glob: string): ((path: string) => boolean) | undefined {
  if (glob.split(/\*+/).length <= 2) return undefined;
  // A list or a class in one component stands for less than a star does.
  const plain = glob.replace(/(\{[^{}/*]*\}|\[[^[\]/]*\])\+*/g, '\0');
  if (/[\\"(){}[\]|]|[^/]\*\*|\*\*[^/]/.test(plain)) return undefined;
  const components: WildcardPattern<string> = plain.split('/').map((component) => {
    if (component === '**') return STAR;
    const characters: WildcardPattern<string> = component
      .split('')
      .map((sign) => (sign === '*' || sign === '\0' ? STAR : (character) => sign === '?' || sign === character));
    return (name) => matches(characters, name);
  });
  return (path) => matches(components, path.split('/'));
}

/** Only the latest star ever has to take more. */
function matches<T>(pattern: WildcardPattern<T>, items: ArrayLike<T>): boolean {
  let next = 0;
  let retry: { next: number; at: number } | undefined;
  for (let at = 0; at < items.length; ) {
    const test = pattern[next++];
    if (test === STAR) retry = { next, at };
    else if (test?.(items[at] as T)) at++;
    else if (retry) [next, at] = [retry.next, ++retry.at];
    else return false;
  }
  return pattern.slice(next).every((test) => test === STAR);
}
