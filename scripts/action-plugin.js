import { join } from 'node:path';

/** Two changes to how the Actions toolkit is bundled. */
export function actionPlugin(root) {
  return {
    name: 'toolkit',
    setup(build) {
      // @actions/core imports these whether they are used or not. They bring in undici and child_process, which would
      // double the time of a short run.
      build.onResolve({ filter: /^\.\/(oidc-utils|platform)\.js$/ }, ({ path, resolveDir }) => {
        if (/@actions[\\/]core[\\/]lib$/.test(resolveDir)) return { path: join(resolveDir, path), sideEffects: false };
      });
      // The file that takes its place gives the reason.
      build.onResolve({ filter: /^\.\/internal\/tar\.js$/ }, ({ resolveDir }) => {
        if (/@actions[\\/]cache[\\/]lib$/.test(resolveDir))
          return { path: join(root, 'src/action/cache/client-adapter.ts') };
      });
    },
  };
}
