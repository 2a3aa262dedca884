import { chmodSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { extract, UntarError } from '../../src/index.ts';
import { contents, plant, removeTree, snapshot } from './trees.js';

/** A directory that goes when the test ends. */
export function scratch() {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'untar-test-')));
  chmodSync(root, 0o755);
  onTestFinished(() => removeTree(root));
  return root;
}

/**
 * A destination `out` that holds `existing`, beside things that an archive might reach for. Every extraction
 * through it asserts that those are untouched, and every refusal that the destination is too.
 */
export function sandbox(existing = {}) {
  const root = scratch();
  const out = join(root, 'home/out');
  plant(root, { 'home/secret': 'secret', 'home/out-sibling/file': 'sibling', 'home/out': '/' });
  plant(out, existing);
  const outside = () => snapshot(join(root, 'home'), 'out');

  async function attempt(source, options) {
    const before = { outside: outside(), all: snapshot(root) };
    const result = await extract({ source, destination: out, ...options }).catch((error) => error);
    expect(outside()).toEqual(before.outside);
    if (result instanceof Error) {
      expect(result).toBeInstanceOf(UntarError);
      expect(snapshot(root)).toEqual(before.all);
    }
    return result;
  }

  return {
    root,
    out,
    attempt,
    /** Resolves to the archive's report, with the destination's `contents` as `tree`. */
    async unpack(source, options) {
      const result = await attempt(source, options);
      if (result instanceof Error) throw result;
      const [report] = result.archives;
      return { ...report, warned: report.warnings.map(({ code }) => code), tree: contents(out) };
    },
    /** Resolves to the error. */
    async refuse(source, options) {
      const result = await attempt(source, options);
      expect(result, 'the archive should be refused').toBeInstanceOf(UntarError);
      return result;
    },
    save(name, bytes) {
      writeFileSync(join(root, name), bytes);
      return join(root, name);
    },
  };
}

export const unpack = (source, options) => sandbox().unpack(source, options);
export const treeOf = async (source, options) => (await unpack(source, options)).tree;
export const refusal = (source, options) => sandbox().refuse(source, options);
export const codeOf = async (source, options) => (await refusal(source, options)).code;
