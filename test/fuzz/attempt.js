import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ERROR_CODES } from '../../src/report/codes.ts';
import { inPieces } from '../support/raw-tar.js';

const { FUZZ_LIBRARY } = process.env;
export const library = await import(FUZZ_LIBRARY ? pathToFileURL(FUZZ_LIBRARY).href : '../../src/index.ts');
const { extract, readEntries } = library;

const LIMITS = { maxSize: '64MB', allowUnterminated: true };
const DRY_RUN = {
  ...LIMITS,
  dryRun: true,
  destination: join(tmpdir(), 'safe-untar-fuzz'),
  links: 'copy',
  nameEncoding: 'latin1',
};

async function readAll(source, options) {
  let seen = '';
  for await (const { path, size, body } of readEntries(source, { ...LIMITS, ...options })) {
    let length = 0;
    for await (const piece of body) length += piece.length;
    if (length !== size) throw new Error(`${path} has ${length} bytes, not ${size}`);
    seen += `${path} ${size}\n`;
  }
  return seen;
}

/** A refusal with a code is a fine result. Anything else is a finding, and so is a bug that was given a code. */
function codeOf(error) {
  const isBug =
    ['aborted', 'source-failed', 'invalid-option'].includes(error.code) || /read in two ways/.test(error.message);
  if (isBug || !ERROR_CODES.includes(error.code)) throw error;
  return { code: error.code };
}

/** Resolves to what became of a case, or rejects with a finding. */
export async function attempt({ bytes, name, sizes, options }) {
  const source = name ? new File([bytes], name) : bytes;
  const whole = await readAll(source, options).catch(codeOf);
  // A stream of pieces has no name.
  const chunked = name ? whole : await readAll(inPieces(bytes, sizes), options).catch(codeOf);
  if (whole !== chunked && !(whole.code && chunked.code)) throw new Error('the result depends on the chunking');
  const { code = 'accepted' } = await extract({ source, ...DRY_RUN, ...options }).catch(codeOf);
  return code;
}
