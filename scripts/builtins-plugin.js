/**
 * Takes from Node's modules only what the source names, when the module that names it loads. A true ESM import is
 * hoisted to the top of the bundle and reads every export, which loads TLS, WebCrypto and more into every short run.
 */
export const builtinsPlugin = {
  name: 'builtins',
  setup(build) {
    build.onResolve({ filter: /^node:/ }, ({ path, importer, kind }) =>
      importer.endsWith('.ts') && kind === 'import-statement' ? { path, namespace: 'builtin' } : undefined,
    );
    build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => {
      const exports = Object.keys(process.getBuiltinModule(path)).map(
        (name) => `export const ${name} = /* @__PURE__ */ $get('${name}');`,
      );
      return { contents: [`const $get = (name) => process.getBuiltinModule('${path}')[name];`, ...exports].join('\n') };
    });
  },
};
