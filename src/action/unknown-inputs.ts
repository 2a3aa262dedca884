// The runner passes inputs as INPUT_* variables, and only warns of one that action.yml lacks. A variable of that form
// may also be the job's own, and nothing tells the two apart.
import { closest, distance } from 'fastest-levenshtein';
import { invalidOption } from '../report/errors.ts';
import { nearest, quote } from '../report/text.ts';

/** What other actions call these inputs, which no likeness of spelling would find. */
const ALIASES = {
  artifact: ['name', 'pattern'],
  archive: ['file', 'url', 'source'],
  destination: ['path', 'dir', 'directory', 'folder', 'out', 'output', 'output-dir', 'target', 'target-dir', 'to'],
  sha256: ['checksum', 'sha256sum'],
  'strip-components': ['strip'],
};

/** A slip in one of these must not pass for a check. */
const SAFETY_INPUTS = ['sha256', 'exclude'];
/** Without these the step fails anyway, and the unknown name is the likely cause. */
const REQUIRED_INPUTS = ['archive', 'artifact', 'path'];
/** Ignoring these would put files in the wrong place, and version 1 refuses them. */
const REFUSED_NAMES = ['path', 'dir', 'strip_components'];

/**
 * Throws for a variable that looks meant for one of the `unset` inputs, if it can hardly be the job's own or is too
 * dangerous to ignore. Any other gets a warning.
 */
export function checkUnknownInputs(
  known: string[],
  unset: string[],
  warn: (message: string) => void,
  aliases: Record<string, string[]> = ALIASES,
): void {
  for (const variable of Object.keys(process.env)) {
    const name = /^INPUT_(.+)/.exec(variable)?.[1]?.toLowerCase();
    if (name === undefined || known.includes(name)) continue;
    const spelling = name.replaceAll('_', '-');
    const alias = Object.entries(aliases).find(([, names]) => names.includes(spelling))?.[0];
    const misspelt = [closest(spelling, known)].find((input) => isMisspelt(spelling, input));
    const meant = alias ?? misspelt;
    // A shell cannot name a variable with a hyphen.
    const isRefused = /\W/.test(name) || REFUSED_NAMES.includes(name) || SAFETY_INPUTS.includes(misspelt ?? '');
    const near = meant ?? nearest(name, known);
    const problem = `unknown input ${quote(name)}. ${near ? `Did you mean ${near}? ` : ''}If it is not under "with", `;
    if (meant && unset.includes(meant) && (isRefused || REQUIRED_INPUTS.includes(meant)))
      throw invalidOption(`${problem}give ${meant}, or unset the variable ${variable}`);
    warn(`ignored the ${problem}it comes from the variable ${variable}`);
  }
}

/** Short words lie too close to each other: INPUT_TAG is no slip for `tags`. */
function isMisspelt(name: string, input: string): boolean {
  return distance(name, input) <= (Math.min(name.length, input.length) < 6 ? 0 : 2);
}
