/**
 * Takes from Node's larger modules only what the source names. A true ESM import reads every export, and so loads what
 * Node would leave for later (WebCrypto, worker threads and more), which costs a short run a tenth of its time.
 */
export const builtinsPlugin = {
  name: 'builtins',
  setup(build) {
    build.onResolve({ filter: /^node:(buffer|crypto|fs|os|path|util|zlib)$/ }, ({ path, importer }) =>
      importer.endsWith('.ts') ? { path, namespace: 'builtin' } : undefined,
    );
    build.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => {
      const exports = Object.keys(process.getBuiltinModule(path)).map(
        (name) => `export const ${name} = /* @__PURE__ */ get('${name}');`,
      );
      return { contents: [`const get = (name) => process.getBuiltinModule('${path}')[name];`, ...exports].join('\n') };
    });
  },
};
