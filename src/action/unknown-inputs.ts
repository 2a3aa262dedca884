// The runner passes inputs as INPUT_* variables, and only warns of one that action.yml lacks. A variable of that form
// may also be the job's own, and only its name tells the two apart.
import { distance } from 'fastest-levenshtein';
import { invalidOption } from '../report/errors.ts';
import { nearest, quote } from '../report/text.ts';

/** What other actions and tools call these inputs, which no likeness of spelling would find. */
const ALIASES = {
  artifact: ['name', 'pattern', 'artifact-name'],
  archive: ['file', 'url', 'source'],
  authorization: ['auth'],
  'request-headers': ['http-headers'],
  destination: [
    ...['path', 'dir', 'directory', 'folder', 'dest', 'dst', 'out', 'output', 'target', 'to'],
    ...['dest-dir', 'destination-dir', 'out-dir', 'output-dir', 'target-dir', 'working-directory'],
    ...['output-directory', 'target-directory', 'extract-to', 'extract-dir'],
  ],
  sha256: ['sha', 'sha256sum', 'digest', 'hash', 'expected-digest', 'expected-hash'],
  checksum: ['sha512', 'sha512sum', 'chksum', 'shasum', 'integrity', 'checksum-file', 'checksum-url'],
  'top-directory': ['top-dir'],
  'strip-components': ['strip'],
  'dry-run': ['dry'],
};

/** A name with a hyphen, which no shell's variable has, is taken for the input that one of these words in it names. */
const TELLING_WORDS = ['sha256', 'sha512', 'checksum', 'destination', 'dest', 'exclude'];
/** A job may well have variables of these names, for its own ends. */
const COMMON_WORDS = ['out', 'output', 'target', 'to', 'header', 'connection', 'source', 'directory', 'cwd'];
/** As often a commit's, which has 40 digits. */
const DIGEST_WORDS = ['sha', 'hash'];
/** Without these the step fails anyway, and the unknown name is the likely cause. */
const REQUIRED_INPUTS = ['archive', 'artifact', 'path'];

/** Throws for a variable that looks meant for one of the `unset` inputs. Any other unknown one gets a warning. */
export function checkUnknownInputs(
  known: string[],
  unset: string[],
  warn: (message: string) => void,
  aliases: Record<string, string[]> = ALIASES,
): void {
  const aliasedInput = (name: string) =>
    Object.entries(aliases).find(([, names]) => names.some((each) => fold(each) === fold(name)))?.[0];
  for (const [variable, value = ''] of Object.entries(process.env)) {
    const name = /^INPUT_(.+)/.exec(variable)?.[1]?.toLowerCase();
    if (name === undefined || known.includes(name)) continue;
    const word = name.split('-').find((each) => TELLING_WORDS.includes(each)) ?? '';
    const meant =
      aliasedInput(name) ?? misspeltInput(name, known) ?? (known.includes(word) ? word : aliasedInput(word));
    const near = meant ?? nearest(name, known);
    const problem = `unknown input ${quote(name)}. ${near ? `Did you mean ${near}? ` : ''}If it is not under "with", `;
    const mayBeOwn =
      COMMON_WORDS.includes(name) || (DIGEST_WORDS.includes(name) && !/[0-9a-f]{41}|^sha\d/i.test(value));
    if (meant && unset.includes(meant) && (!mayBeOwn || REQUIRED_INPUTS.includes(meant))) {
      throw invalidOption(`${problem}give ${meant}, or unset the variable ${variable}`);
    }
    warn(`ignored the ${problem}it comes from the variable ${variable}`);
  }
}

function fold(name: string): string {
  return name.replace(/[^a-z0-9]/g, '');
}

/** Short words lie close to each other: INPUT_TAG is no slip for `tags`, nor INPUT_RESUME for `rename`. */
function misspeltInput(name: string, known: string[]): string | undefined {
  const typed = fold(name);
  const letters = (word: string) => [...word].sort().join('');
  const [input] = known.toSorted((a, b) => distance(typed, fold(a)) - distance(typed, fold(b)));
  const word = fold(input ?? '');
  const length = Math.min(typed.length, word.length);
  // A shell cannot name a variable with a hyphen, and two swapped letters count as two edits.
  const isSurelyInput = name.includes('-') || letters(typed) === letters(word) || /^(sha256|exclude)$/.test(word);
  const allowed = length < 5 ? 0 : length >= 9 || isSurelyInput ? 2 : 1;
  return distance(typed, word) <= allowed ? input : undefined;
}
