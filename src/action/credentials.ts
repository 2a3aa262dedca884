import { getInput, setSecret } from '@actions/core';
import { parseRequestHeaders } from '../options/options.ts';
import { lines } from '../options/values.ts';
import { quote } from '../report/text.ts';
import type { Credentials } from '../sources/request-headers.ts';
import type { Log } from './log.ts';

const ONLY_A_SCHEME = /^(bearer|basic|token)$/i;
const WHY_EMPTY = "its secret is empty. A secret that is misspelt, or that a fork's run asks for, is blank";
/** The runner blots out a masked text wherever it stands, so a value such as `1` or `true` would ruin the log. */
const MIN_MASKED_HEADER = 6;

/** Reads `authorization` and `request-headers`, and has the runner mask them before anything can fail. */
export function readCredentials(log: Log): Credentials {
  const authorization = getInput('authorization');
  const headerLines = getInput('request-headers');
  const values = lines(headerLines).map((line) => line.replace(/^[^:]*:\s*/, ''));
  const secrets = [
    ...withoutSchemes(lines(authorization)),
    ...withoutSchemes(values).filter(({ length }) => length >= MIN_MASKED_HEADER),
  ];
  for (const secret of new Set(secrets)) setSecret(secret);

  if (ONLY_A_SCHEME.test(authorization))
    log.warning(`authorization has nothing after "${authorization}": ${WHY_EMPTY}`);
  const headers = parseRequestHeaders('request-headers', headerLines);
  for (const [name, value] of Object.entries(headers ?? {})) {
    if (!value || ONLY_A_SCHEME.test(value))
      log.warning(`request-headers has no value for ${quote(name)}: ${WHY_EMPTY}`);
  }
  return { authorization: authorization || undefined, headers };
}

/** Each value, and its credentials on their own too, as they may turn up without their scheme. */
function withoutSchemes(values: string[]): string[] {
  return values.filter((value) => !ONLY_A_SCHEME.test(value)).flatMap((value) => [value, value.replace(/^\S+\s+/, '')]);
}
