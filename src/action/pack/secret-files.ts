// upload-artifact leaves hidden files out, so someone who comes from there may not expect these in an artifact.
import { readFileSync } from 'node:fs';
import { ifPossible } from '../../report/errors.ts';

/** Files that are there to hold credentials, without their leading dot. */
const SECRET_FILE = hiddenFile(
  /env(rc|[-._][^/]+)?|dev\.vars|secrets?([./].+)?/,
  /npmrc|netrc|pypirc|pgpass|htpasswd|git-credentials|s3cfg|vault-token|dockercfg|sentryclirc/,
  /config\/gcloud\/[^/]*(credentials|tokens)[^/]*|azure\/[^/]*token[^/]*|composer\/auth\.json/,
  /(aws|cargo|gem|git|terraform\.d)\/credentials[^/]*|docker\/config\.json|kube\/config|config\/gh\/hosts\.yml/,
  /ssh\/(?!known_hosts|authorized_keys|config$)[^/]+|gnupg\/private-keys[^/]*\/.+/,
);
const PUBLIC = /[-._](example|sample|template|dist|pub|baseline)$/i;
/** Settings, which mostly hold none. */
const SETTINGS_FILE = hiddenFile(
  /git\/(modules\/.+\/)?config|gitconfig/,
  /yarnrc(\.yml)?|terraformrc|my\.cnf|m2\/settings\.xml|gradle\/gradle\.properties|bundle\/config/,
);
// actions/checkout leaves its token in a header. Others put one into an address, or name a variable that has it.
const CREDENTIAL = /extraheader|authorization|(token|password)"?\s*[=:>]\s*"?[^\s"$]|https?:\/\/[^/\s]+@/i;

/** Whether a hidden file is of a kind that holds credentials. `path` is a name that it goes by. */
export function mayHoldSecrets(file: string, path: string): boolean {
  if (SETTINGS_FILE.test(path)) return CREDENTIAL.test(ifPossible(() => readFileSync(file, 'utf8')) ?? '');
  return SECRET_FILE.test(path) && !PUBLIC.test(path);
}

function hiddenFile(...names: RegExp[]): RegExp {
  return new RegExp(`(^|/)\\.(${names.map(({ source }) => source).join('|')})$`, 'i');
}
