import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The licence texts of the packages that `inputs`, the files of a bundle, come from. Equal texts stand once. */
export function licenceNotices(root, inputs) {
  const folders = new Set(
    inputs.map((input) => /^[^:]*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0]).filter(Boolean),
  );
  const packagesByText = new Map();
  for (const folder of [...folders].sort()) {
    const { name, version, license } = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
    const files = readdirSync(join(root, folder)).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file));
    const texts = files.sort().map((file) => readFileSync(join(root, folder, file), 'utf8'));
    const text =
      texts.join('\n').replaceAll('\r', '').trim() || `Licence: ${license}. The package has no licence file.`;
    packagesByText.set(text, (packagesByText.get(text) ?? new Set()).add(`${name} ${version} (${license})`));
  }
  const sections = [...packagesByText].map(([text, packages]) => `${[...packages].join('\n')}\n\n${text}\n`);
  return ['This bundle contains the following packages.\n', ...sections].join(`\n${'-'.repeat(80)}\n\n`);
}
