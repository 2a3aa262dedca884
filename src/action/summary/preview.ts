// What the summary shows of each archive, in memory that does not grow with the archive.
import type { Outcome, SkipReason } from '../../entry/outcome.ts';
import type { Source } from '../../sources/source.ts';

const MAX_ARCHIVES = 10;
const DEPTH = 3;
const MAX_CHILDREN = 12;
const EXAMPLES = 3;

export interface TreeNode {
  /** Undefined unless it is a directory. */
  children: Map<string, TreeNode> | undefined;
  /** Whether it has children beyond those kept. */
  more: boolean;
  files: number;
  bytes: number;
  linkTarget: string | null;
}

export interface Preview {
  root: TreeNode;
  skipped: Map<SkipReason, { count: number; examples: string[] }>;
}

export class Previews {
  readonly #bySource: Map<Source, Preview>;

  constructor(sources: Source[]) {
    const first = sources.slice(0, MAX_ARCHIVES);
    this.#bySource = new Map(first.map((source) => [source, { root: newNode(), skipped: new Map() }]));
  }

  /** Those of the first archives, in the order of the report. */
  list(): Preview[] {
    return [...this.#bySource.values()];
  }

  add(outcome: Outcome, source: Source): void {
    const preview = this.#bySource.get(source);
    if (!preview) return;
    if (outcome.skipped) {
      const group = preview.skipped.get(outcome.skipped) ?? { count: 0, examples: [] };
      if (group.count++ < EXAMPLES) group.examples.push(outcome.archivePath);
      preview.skipped.set(outcome.skipped, group);
    } else if (outcome.path) {
      addToTree(preview.root, outcome.path, outcome);
    }
  }
}

function newNode(): TreeNode {
  return { children: undefined, more: false, files: 0, bytes: 0, linkTarget: null };
}

function addToTree(root: TreeNode, path: string, { type, size, linkTarget }: Outcome): void {
  const names = path.split('/', DEPTH + 1);
  let node = root;
  for (const [depth, name] of names.entries()) {
    node.children ??= new Map();
    if (type === 'file') {
      node.files++;
      node.bytes += size;
    }
    let child = node.children.get(name);
    if (!child && (depth === DEPTH || node.children.size === MAX_CHILDREN)) {
      node.more = true;
      return;
    }
    child ??= newNode();
    node.children.set(name, child);
    node = child;
  }
  if (type === 'directory') node.children ??= new Map();
  else Object.assign(node, { bytes: size, linkTarget });
}
