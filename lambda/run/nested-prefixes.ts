// Under `{dir}/{name}/`, the files of site/docs.tgz lie inside the prefix of site.tgz, whose prune must leave them.

import { hasTarballEnding, parseS3 } from '../../src/options/location.ts';
import { destinationOf, fillTemplate } from '../../src/options/template.ts';
import { UntarError } from '../../src/report/errors.ts';
import { listPage } from '../../src/targets/s3/listing.ts';
import { Traffic } from '../../src/targets/s3/traffic.ts';
import { namesOf, type Task } from './attempt.ts';

/** The key prefixes inside this task's destination that the same template gives to other archives. */
export async function nestedPrefixes(task: Task): Promise<string[]> {
  const { archive, destination, invocation } = task;
  const { settings } = task.config;
  const template = settings.destination;
  const folder = folderOf(template.toLowerCase());
  if (!folder) return [];
  const prefix = fillTemplate(folder, namesOf(archive));
  const traffic = new Traffic(archive.bucket, settings);
  const nested: string[] = [];
  let token: string | undefined;
  do {
    invocation.windDown.throwIfAborted();
    const page = await listPage(traffic, prefix, token);
    for (const { key } of page.objects.filter((object) => hasTarballEnding(object.key))) {
      const other = destinationIfAny(template, archive.bucket, key);
      if (other !== destination && other?.startsWith(destination)) nested.push(parseS3(other).key);
    }
    token = page.next;
  } while (token);
  return nested;
}

/** Where such archives lie, as a template. Only a key's folders can make one destination nest in another. */
function folderOf(template: string): string | undefined {
  if (template.includes('{key}')) return '{key}/';
  if (!template.includes('{dir}')) return undefined;
  return template.includes('{name}') ? '{dir}/{name}/' : '{dir}/';
}

/** An archive whose key the template refuses is never unpacked. */
function destinationIfAny(template: string, bucket: string, key: string): string | undefined {
  try {
    return destinationOf(template, namesOf({ bucket, key }));
  } catch (error) {
    if (error instanceof UntarError) return undefined;
    throw error;
  }
}
