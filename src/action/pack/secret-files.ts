// upload-artifact leaves hidden files out, so someone who comes from there may not expect these in an artifact.
import { readFileSync } from 'node:fs';
import { ifPossible } from '../../report/errors.ts';

const SECRET_FILE =
  /(^|\/)\.(env(rc|\.[^/]+)?|npmrc|netrc|pypirc|pgpass|git-credentials|s3cfg|vault-token|(aws|cargo|gem)\/credentials(\.toml)?|docker\/config\.json|kube\/config|ssh\/id_[^/.]+)$/i;
const TEMPLATE = /\.(example|sample|template|dist)$/i;
const GIT_CONFIG = /(^|\/)\.git\/(modules\/.+\/)?config$/;
// actions/checkout leaves its token in a header. Others put one into the remote's address.
const GIT_TOKEN = /extraheader|authorization|\b(token|password)\s*=|https?:\/\/[^/\s]+@/i;

/** Whether a hidden file is of a kind that holds credentials. `path` is its name in the archive. */
export function mayHoldSecrets(file: string, path: string): boolean {
  if (GIT_CONFIG.test(path)) return GIT_TOKEN.test(ifPossible(() => readFileSync(file, 'utf8')) ?? '');
  return SECRET_FILE.test(path) && !TEMPLATE.test(path);
}
