import { readFileSync } from 'node:fs';

// tar-stream makes two buffers and a string for each field of a header, which is half of the time it takes. Each
// shortcut goes at the top of one of its functions, and gives the answer that the rest would have:
// test/read/tar-stream-plugin.test.js compares them.
const SHORTCUTS = {
  'function decodeOct (val, offset, length) {': `
    const stop = offset + length
    let at = offset
    let value = 0
    while (at < stop && val[at] >= 48 && val[at] < 56) value = value * 8 + val[at++] - 48
    if (at > offset) return value
    while (at < stop && val[at] === 0) at++
    if (at === stop) return 0`,
  'function decodeStr (val, offset, length, encoding) {': `
    return val.toString(encoding, offset, indexOf(val, 0, offset, offset + length))`,
  'function isUSTAR (buf) {': `
    return hasAt(buf, MAGIC_OFFSET, USTAR_MAGIC)`,
  'function isGNU (buf) {': `
    return hasAt(buf, MAGIC_OFFSET, GNU_MAGIC) && hasAt(buf, VERSION_OFFSET, GNU_VER)`,
  'function cksum (block) {': `
    return unsignedSum(block)`,
};

const HELPERS = `
const { unsignedSum } = require('./src/read/header-sum.ts')
function hasAt (buf, offset, bytes) {
  for (let i = 0; i < bytes.length; i++) if (buf[offset + i] !== bytes[i]) return false
  return true
}`;

// The framer calls the parser directly, so its streams have only to carry events.
const EMITTERS = `exports.Readable = exports.Writable = require('node:events')`;

/** Bundles tar-stream without its packer and its stream library, and with shortcuts for the fields of a header. */
export function tarStreamPlugin(root) {
  return {
    name: 'tar-stream',
    setup(build) {
      build.onResolve({ filter: /^streamx$/ }, ({ path, importer }) =>
        /tar-stream[\\/]extract\.js$/.test(importer) ? { path, namespace: 'emitters' } : undefined,
      );
      build.onLoad({ filter: /./, namespace: 'emitters' }, () => ({ contents: EMITTERS }));
      build.onLoad({ filter: /node_modules[\\/]tar-stream[\\/]pack\.js$/ }, () => ({ contents: '' }));
      build.onLoad({ filter: /node_modules[\\/]tar-stream[\\/]headers\.js$/ }, ({ path }) => {
        let contents = readFileSync(path, 'utf8');
        for (const [opening, shortcut] of Object.entries(SHORTCUTS)) {
          if (!contents.includes(opening)) throw new Error(`tar-stream no longer has ${opening}`);
          contents = contents.replace(opening, opening + shortcut);
        }
        return { contents: contents + HELPERS, resolveDir: root };
      });
    },
  };
}
