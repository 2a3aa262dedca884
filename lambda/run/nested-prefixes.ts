// Under `{dir}/{name}/`, the files of site/docs.tgz lie inside the prefix of site.tgz, whose prune must leave them.

import { hasTarballEnding, parseS3 } from '../../src/options/location.ts';
import { destinationOf, fillTemplate } from '../../src/options/template.ts';
import { ifPossible } from '../../src/report/errors.ts';
import { listPages } from '../../src/s3/listing.ts';
import type { RetryOptions } from '../../src/s3/request.ts';
import { type Attempt, namesOf } from './attempt.ts';

/** The key prefixes inside this attempt's destination that the same template gives to other archives. */
export async function nestedPrefixes(attempt: Attempt, retryOptions: RetryOptions): Promise<string[]> {
  const { archive, destination, invocation } = attempt;
  const template = attempt.config.settings.destination;
  const folder = folderOf(template.toLowerCase());
  if (!folder) return [];
  const prefix = { bucket: archive.bucket, key: fillTemplate(folder, namesOf(archive)) };
  const nested: string[] = [];
  const options = { ...retryOptions, code: 'destination-failed', signal: invocation.windDown } as const;
  for await (const page of listPages(prefix, options)) {
    for (const { key } of page.objects.filter((object) => hasTarballEnding(object.key))) {
      // An archive whose key the template refuses is never extracted.
      const other = ifPossible(() => destinationOf(template, namesOf({ bucket: archive.bucket, key })));
      if (other !== destination && other?.startsWith(destination)) nested.push(parseS3(other).key);
    }
  }
  return nested;
}

/** Where such archives lie, as a template. Only a key's folders can make one destination nest in another. */
function folderOf(template: string): string | undefined {
  if (template.includes('{key}')) return '{key}/';
  if (!template.includes('{dir}')) return undefined;
  return template.includes('{name}') ? '{dir}/{name}/' : '{dir}/';
}
