import { relative, sep } from 'node:path';

const ENGINE = ['src/options.ts', 'src/run.ts', 'src/sources/resolve.ts'];

/**
 * Keeps the engine in one file, which loads faster than several. esbuild makes a chunk for each set of lazy modules
 * that share some code, so here each of them imports the whole engine.
 */
export function oneChunkPlugin(root) {
  return {
    name: 'one-chunk',
    setup(build) {
      build.onResolve({ filter: /./ }, async ({ path, kind, importer, resolveDir }) => {
        if (kind !== 'dynamic-import' || !importer.endsWith('.ts') || /^(node:|@actions)/.test(path)) return undefined;
        const real = await build.resolve(path, { kind: 'import-statement', resolveDir });
        return { path: relative(root, real.path).replaceAll(sep, '/'), namespace: 'lazy' };
      });
      build.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
        contents: [...ENGINE.map((file) => `import './${file}';`), `export * from './${path}';`].join('\n'),
        resolveDir: root,
      }));
    },
  };
}
