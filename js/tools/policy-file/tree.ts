// YAML's syntax tree to a small one of our own: aliases resolved, keys unique, every value with its offset.
import { isAlias, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from 'yaml';
import type { Path, Source } from './faults.js';
import { grouped, LIMITS } from './limits.js';
import { quoted } from './printable.js';
import { parseSyntax, type Progress, type Syntax } from './syntax.js';

/** Without quotes a scalar may mean a number, a boolean or null. A wrapped one is bare, over several lines. */
const STYLES = { quoted: 'q', bare: 'b', wrapped: 'w' } as const;

interface Entry {
  keyOffset: number;
  value: TreeNode;
}

type TreeNode =
  | { kind: 'scalar'; offset: number; text: string; style: keyof typeof STYLES }
  | { kind: 'list'; offset: number; items: TreeNode[] }
  | { kind: 'map'; offset: number; entries: Map<string, Entry> };

const JSON_LITERAL = /^(?:true|false|null|[-+.\d][-+.\deE]*)$/;

const blank = (offset: number): TreeNode => ({ kind: 'scalar', offset, text: '', style: 'bare' });

class TreeBuilder {
  readonly #anchors = new Map<string, { node: TreeNode; size: number; height: number }>();
  /** Characters so far, with aliases written out. */
  #size = 0;
  #expansion = 0;
  /** The greatest depth reached inside the node being built. */
  #deepest = 0;

  constructor(
    private readonly source: Source,
    private readonly syntax: Syntax,
  ) {}

  build(node: ParsedNode, depth: number): TreeNode {
    const offset = node.range[0];
    if (isAlias(node)) return this.#resolve(node.source, offset, depth);

    const [sizeBefore, deepestBefore] = [this.#size++, this.#deepest];
    if (node.anchor) this.#anchors.delete(node.anchor);
    this.#deepest = depth;
    let built: TreeNode;
    if (isScalar(node)) built = this.#value(node);
    else if (!isSeq(node)) built = { kind: 'map', offset, entries: this.#entries(node, depth + 1) };
    else built = { kind: 'list', offset, items: node.items.map((item) => this.build(item, depth + 1)) };

    if (node.anchor) {
      const [size, height] = [this.#size - sizeBefore, this.#deepest - depth];
      this.#anchors.set(node.anchor, { node: built, size, height });
    }
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return built;
  }

  #resolve(name: string, offset: number, depth: number): TreeNode {
    const anchor = this.#anchors.get(name);
    if (!anchor)
      this.source.abort(offset, `The alias ${quoted(`*${name}`)} must follow a whole anchored value.`);
    this.#size += anchor.size;
    this.#expansion += anchor.size;
    this.#deepest = Math.max(this.#deepest, depth + anchor.height);
    if (this.#expansion > LIMITS.aliasExpansion) {
      this.source.abort(
        offset,
        `Aliases expand past the limit of ${grouped(LIMITS.aliasExpansion)} characters here.`,
      );
    }
    if (this.#deepest > LIMITS.depth) {
      this.source.abort(offset, `The nesting passes the limit of ${LIMITS.depth} levels here.`);
    }
    return anchor.node;
  }

  #text({ range: [offset], source }: Scalar.Parsed): string {
    const text = this.syntax.masked.has(offset) ? this.source.text[offset] + source.slice(1) : source;
    this.#size += text.length;
    if (text.isWellFormed()) return text;
    this.source.report(offset, `${quoted(text)} holds a lone surrogate, so it is not valid text.`);
    return text.toWellFormed();
  }

  #value(node: Scalar.Parsed): TreeNode {
    const [offset, end] = node.range;
    const text = this.#text(node);
    const bare = node.type === 'PLAIN' && !node.tag && !this.syntax.masked.has(offset);
    if (bare && this.syntax.isJson && !JSON_LITERAL.test(text)) {
      const advice = 'Put text in double quotes; true, false and null are lower case.';
      this.source.report(offset, `${quoted(text)} is not a JSON value. ${advice}`);
    }
    const wrapped = bare && this.source.text.slice(offset, end).includes('\n');
    return { kind: 'scalar', offset, text, style: wrapped ? 'wrapped' : bare ? 'bare' : 'quoted' };
  }

  #entries(map: YAMLMap.Parsed, depth: number): Map<string, Entry> {
    const entries = new Map<string, Entry>();
    for (const { key, value } of map.items) {
      const keyOffset = key.range[0];
      if (!isScalar(key)) {
        this.source.report(keyOffset, 'A key must be text.');
        continue;
      }
      const name = this.#text(key);
      const entry = { keyOffset, value: value ? this.build(value, depth) : blank(key.range[1]) };
      const first = entries.get(name);
      if (first) {
        const { line } = this.source.place(first.keyOffset);
        this.source.report(keyOffset, `Duplicate key ${quoted(name)}: it is already on line ${line}.`);
      } else {
        entries.set(name, entry);
      }
    }
    if (map.items.some(({ key }) => isScalar(key) && key.type === 'PLAIN' && key.source === '<<')) {
      this.#merge(entries);
    }
    return entries;
  }

  /** `<<: *defaults` adds the keys that the mapping lacks. */
  #merge(entries: Map<string, Entry>): void {
    const merge = entries.get('<<');
    if (!merge) return;
    entries.delete('<<');
    for (const other of merge.value.kind === 'list' ? merge.value.items : [merge.value]) {
      if (other.kind !== 'map')
        this.source.report(merge.keyOffset, '"<<" takes a mapping or a list of mappings.');
      else for (const [name, entry] of other.entries) if (!entries.has(name)) entries.set(name, entry);
    }
  }
}

export function readTree(source: Source, onProgress?: Progress): TreeNode {
  const syntax = parseSyntax(source, onProgress);
  return syntax.root ? new TreeBuilder(source, syntax).build(syntax.root, 0) : blank(0);
}

/** The tree as src/model/form/tree.rs reads it, with the offset of each token. */
export function flatten(root: TreeNode): { tokens: string[]; offsets: number[] } {
  const [tokens, offsets]: [string[], number[]] = [[], []];
  function add(token: string, offset: number): void {
    tokens.push(token);
    offsets.push(offset);
  }
  function visit(node: TreeNode): void {
    if (node.kind === 'scalar') return add(STYLES[node.style] + node.text, node.offset);
    add(node.kind === 'list' ? '[' : '{', node.offset);
    if (node.kind === 'list') node.items.forEach(visit);
    else {
      for (const [key, { keyOffset, value }] of node.entries) {
        add(`k${key}`, keyOffset);
        visit(value);
      }
    }
    add(']', node.offset);
  }
  visit(root);
  return { tokens, offsets };
}

/** Where the value at `path` is written, or else the nearest value around it. */
export function offsetOf(root: TreeNode, path: Path): number {
  // In a condition the key is the operator or the attribute, and so the thing to look at.
  const atKey = path.includes('conditions');
  let [node, offset] = [root, root.offset];
  for (const step of path) {
    const entry = node.kind === 'map' ? node.entries.get(String(step)) : undefined;
    const next = node.kind === 'list' ? node.items[Number(step)] : entry?.value;
    if (!next) break;
    [node, offset] = [next, atKey && entry ? entry.keyOffset : next.offset];
  }
  return offset;
}
