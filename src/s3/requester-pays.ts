import { isBlank, parseValue } from '../options/options.ts';
import { boolean } from '../options/values.ts';

export const REQUESTER_PAYS = 'SAFE_UNTAR_S3_REQUESTER_PAYS';

/** Whether the user accepts the charges of a requester-pays bucket. Like credentials, that holds for the whole process. */
export function paysAsRequester(): boolean {
  const value = process.env[REQUESTER_PAYS];
  return !isBlank(value) && parseValue(REQUESTER_PAYS, boolean, value);
}
