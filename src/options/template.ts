// Templates for the destination, the manifest and the index: `{name}` and the other variables describe the archive.
import { parse } from 'node:path';
import { parentOf } from '../entry/paths.ts';
import { invalidOption, UntarError } from '../report/errors.ts';
import { nearest, quote } from '../report/text.ts';
import { isS3, parseS3, refuseArn, type S3Address, withoutEndings } from './location.ts';

/** What a template is filled in from. */
interface Names {
  fileName: string;
  object?: S3Address;
  artifact?: string;
}

const VARIABLES = ['name', 'bucket', 'key', 'dir', 'artifact'];
const VARIABLE = /\{(\w+)\}/g;

/** Checks a place to write to, which may be a template. */
export function parseLocation(location: string): string {
  for (const [variable, name = ''] of location.matchAll(VARIABLE)) {
    if (VARIABLES.includes(name.toLowerCase())) continue;
    const known = VARIABLES.map((each) => `{${each}}`);
    const near = nearest(name, known);
    throw new Error(`${variable} is not one of ${known.join(', ')}${near ? `. Did you mean ${near}?` : ''}`);
  }
  refuseArn(location);
  if (isS3(location)) {
    parseS3(location.replace(VARIABLE, 'x'));
    return `s3${location.slice(2)}`;
  }
  if (/^(s3:|[a-z][a-z0-9+.-]+:\/\/)/i.test(location)) throw new Error('expected a local path or s3://bucket/prefix');
  return location;
}

/** Fills in a template in one pass, so that a value is never read as a template itself. */
export function fillTemplate(template: string, source: Names): string {
  const { bucket, key } = source.object ?? {};
  const values: Record<string, string | undefined> = {
    name: withoutEndings(source.fileName),
    bucket,
    key,
    dir: key && parentOf(key),
    artifact: source.artifact,
  };
  const filled = template.replace(/\{(\w+)\}(\/?)/g, (_, name: string, slash: string) => {
    const value = values[name.toLowerCase()];
    if (value === undefined) {
      const needed = name.toLowerCase() === 'artifact' ? "the Action's artifact input" : 'an s3:// source';
      throw invalidOption(`{${name}} needs ${needed}`);
    }
    // Whoever uploads an archive chooses its name, and must not steer where it lands.
    if (value.split(/[\\/]/).some((part) => part === '..' || part === '.')) {
      throw new UntarError('unsafe-path', `{${name}} would be ${quote(value)}, which leads out of ${quote(template)}`);
    }
    const trimmed = value.replace(/^\/+/, '');
    return trimmed && trimmed + slash;
  });
  // A value at the very start could pose as a bucket or, on Windows, as a drive.
  if (isRooted(filled) && !isRooted(template)) {
    throw new UntarError('unsafe-path', `${quote(template)} would be ${quote(filled)}, which is not a relative path`);
  }
  return filled;
}

function isRooted(location: string): boolean {
  return isS3(location) || parse(location).root !== '';
}

/** Where an archive lands. An S3 prefix always gets its last slash. */
export function destinationOf(template: string, source: Names): string {
  const destination = fillTemplate(template, source) || '.';
  return isS3(template) && !destination.endsWith('/') ? `${destination}/` : destination;
}
