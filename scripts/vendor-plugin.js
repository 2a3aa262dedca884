import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Each file in dist/vendor/, and the packages in it. All the fronts share these, and load one when a run needs it. */
export const VENDORS = {
  'aws-s3': ['@aws-sdk/client-s3', 'mime'],
  'proxy-agents': ['http-proxy-agent', 'https-proxy-agent'],
};

const vendorOf = (name) => Object.keys(VENDORS).find((vendor) => VENDORS[vendor].includes(name));
const identifier = (name, exported) => `${name.replace(/\W/g, '_')}_${exported}`;

/** What the source imports from a package, so that the rest of the package can be left out. */
function importedNames(root, name) {
  const statement = new RegExp(`(?:import|const) (\\w+|\\{[^}]*\\}) (?:from |= await import\\()'${name}'`, 'g');
  const clauses = globSync('{src,lambda}/**/*.ts', { cwd: root }).flatMap((file) =>
    [...readFileSync(join(root, file), 'utf8').matchAll(statement)].map(([, clause]) => clause),
  );
  const names = clauses.flatMap((clause) => (clause.startsWith('{') ? clause.slice(1, -1).split(',') : 'default'));
  return [...new Set(names.map((each) => each.trim().split(' ')[0]))].filter((each) => each && each !== 'type').sort();
}

/** The source of a vendor file. */
export function vendorEntry(root, vendor) {
  const statements = VENDORS[vendor].map((name) => {
    const names = importedNames(root, name).map((exported) => `${exported} as ${identifier(name, exported)}`);
    return `export { ${names.join(', ')} } from '${name}';`;
  });
  return statements.join('\n');
}

/**
 * Sends the imports of a front to the vendor files. A plain external import would be
 * hoisted to the top of the bundle and loaded by every run; an awaited one loads with the module that asks for it.
 */
export function vendorPlugin(root) {
  return {
    name: 'vendor',
    setup(build) {
      build.onResolve({ filter: /./, namespace: 'vendor' }, ({ path }) => ({ path, external: true }));
      build.onResolve({ filter: /^[^.]/ }, ({ path, importer }) =>
        importer.endsWith('.ts') && vendorOf(path) ? { path, namespace: 'vendor' } : undefined,
      );
      build.onLoad({ filter: /./, namespace: 'vendor' }, ({ path: name }) => {
        const file = `./vendor/${vendorOf(name)}.js`;
        const names = importedNames(root, name);
        const locals = names.map((exported) => identifier(name, exported));
        const exports = names.map((exported) => `${identifier(name, exported)} as ${exported}`);
        return { contents: `const { ${locals} } = await import('${file}'); export { ${exports} };` };
      });
    },
  };
}
