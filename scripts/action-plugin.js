import { join } from 'node:path';

/** Leaves two unused modules out of @actions/core, and puts our adapters into @actions/cache and @actions/artifact. */
export function actionPlugin(root) {
  return {
    name: 'toolkit',
    setup(build) {
      // @actions/core imports these whether they are used or not. They bring in undici and child_process, which would
      // double the time of a short run.
      build.onResolve({ filter: /^\.\/(oidc-utils|platform)\.js$/ }, ({ path, resolveDir }) => {
        if (/@actions[\\/]core[\\/]lib$/.test(resolveDir)) return { path: join(resolveDir, path), sideEffects: false };
      });
      // Each adapter gives its reasons.
      build.onResolve({ filter: /^\.\/types\.js$/ }, ({ resolveDir }) => {
        if (/@actions[\\/]artifact[\\/]lib[\\/]internal[\\/]upload$/.test(resolveDir))
          return { path: join(root, 'src/action/pack/content-type-adapter.ts') };
      });
      const adapter = join(root, 'src/action/cache/client-adapter.ts');
      build.onResolve({ filter: /^\.\/internal\/(tar|cacheUtils)\.js$/ }, ({ path, resolveDir, namespace }) => {
        if (namespace !== 'file' || !/@actions[\\/]cache[\\/]lib$/.test(resolveDir)) return undefined;
        if (path.endsWith('/tar.js')) return { path: adapter };
        return { path, namespace: 'cache-adapter', pluginData: resolveDir };
      });
      build.onLoad({ filter: /./, namespace: 'cache-adapter' }, ({ path, pluginData }) => ({
        contents: `export * from '${path}'; export { getCompressionMethod } from ${JSON.stringify(adapter)};`,
        resolveDir: pluginData,
      }));
    },
  };
}
