import { baseOf } from '../entry/paths.ts';
import { nearest, quote } from '../report/text.ts';
import { bareGlob, parseGlob } from './glob.ts';
import { withSlashes } from './glob-separators.ts';
import { matcher } from './glob-syntax.ts';

export const METADATA_PREFIX = 'x-amz-meta-';

/** The headers that a rule may set besides metadata, and the SDK's name for each. */
export const HEADER_FIELDS = {
  'content-type': 'ContentType',
  'content-encoding': 'ContentEncoding',
  'content-disposition': 'ContentDisposition',
  'content-language': 'ContentLanguage',
  'cache-control': 'CacheControl',
} as const;

const OWN_METADATA = /^x-amz-meta-(file-permissions$|file-mtime$|untar-)/;
// A dot after a wildcard or inside a group, in the last component.
const FOR_AN_EXTENSION = /[*?[{(][^/]*\.[^/]*$/;

export interface HeaderRule {
  appliesTo(path: string): boolean;
  /** In lower case. */
  name: string;
  value: string;
}

/** Parses `glob => Name: value`. */
export function parseHeaderRule(text: string): HeaderRule {
  const arrow = text.indexOf('=>');
  const colon = text.indexOf(':', arrow);
  const glob = text.slice(0, arrow).trim();
  if (arrow < 0 || colon < 0 || glob === '') {
    throw new Error(
      `${quote(text)} is not "glob => Name: value". Give one rule a line: a value cannot hold a line break`,
    );
  }
  // As a glob, this would silently match nothing.
  if (/^(["']).*\1$/.test(glob)) throw new Error(`${quote(text)} has quotes round its glob: leave them out`);
  const name = parseName(text.slice(arrow + 2, colon).trim());
  const value = text.slice(colon + 1).trim();
  if (value === '') throw new Error(`${quote(text)} has no value`);
  if (/[^ -~]/.test(value)) {
    throw new Error(`the value in ${quote(text)} is not one line of ASCII text. Percent-encode other characters`);
  }
  return { appliesTo: pathTest(glob), name, value };
}

/** A glob covers what is in the directories that it matches, but `*.js` is not meant for all of `highlight.js/`. */
function pathTest(text: string): (path: string) => boolean {
  const { covers } = parseGlob(text);
  const slashed = withSlashes(text);
  if (!FOR_AN_EXTENSION.test(slashed)) return covers;
  const matches = matcher(bareGlob(slashed));
  return (path) => matches(slashed.includes('/') ? path : baseOf(path));
}

function parseName(typed: string): string {
  const name = typed.toLowerCase();
  if (OWN_METADATA.test(name)) throw new Error(`${quote(typed)} is set by safe-untar itself`);
  if (Object.hasOwn(HEADER_FIELDS, name) || /^x-amz-meta-[a-z0-9][\w.-]*$/.test(name)) return name;
  const known = Object.keys(HEADER_FIELDS);
  const near = nearest(name, known);
  const advice = near ? `Did you mean ${near}?` : `Expected ${known.join(', ')} or ${METADATA_PREFIX}NAME`;
  throw new Error(`the header ${quote(typed)} cannot be set. ${advice}`);
}
