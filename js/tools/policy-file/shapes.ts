// Shapes read a tree into plain values. They report every fault and read on; a faulty value becomes undefined.
import type { Path, Source } from './faults.js';
import { quoted } from './printable.js';
import type { TreeNode } from './tree.js';

export type Shape<T> = (node: TreeNode, at: Cursor) => T | undefined;

/** A position in the document being read. */
export class Cursor {
  constructor(
    private readonly source: Source,
    readonly path: Path = [],
  ) {}

  into(step: string | number): Cursor {
    return new Cursor(this.source, [...this.path, step]);
  }

  /** What a message calls the value. */
  get label(): string {
    const name = this.path.findLast((step) => typeof step === 'string');
    if (name === undefined) return 'The file';
    return typeof this.path.at(-1) === 'number' ? `An item of ${quoted(name)}` : quoted(name);
  }

  fault({ offset }: { offset: number }, message: string): undefined {
    this.source.report(offset, message, this.path);
    return undefined;
  }

  expected(node: TreeNode, what: string): undefined {
    return this.fault(node, `${this.label} must be ${what}, not ${describe(node)}.`);
  }
}

export const isBlank = (node: TreeNode): boolean => node.kind === 'scalar' && node.bare && node.text === '';

export const isNull = (node: TreeNode): boolean =>
  node.kind === 'scalar' && node.bare && /^(?:|~|null|Null|NULL)$/.test(node.text);

function describe(node: TreeNode): string {
  if (node.kind !== 'scalar') return node.kind === 'list' ? 'a list' : 'a mapping';
  if (isNull(node)) return isBlank(node) ? 'blank' : 'null';
  return quoted(node.text);
}

export const nullable =
  <T>(shape: Shape<T>): Shape<T | null> =>
  (node, at) =>
    isNull(node) ? null : shape(node, at);

/** A list left blank is empty. Faulty items leave holes, so that indexes still match the file. */
export const listOf =
  <T>(item: Shape<T>): Shape<T[]> =>
  (node, at) => {
    if (isNull(node)) return [];
    if (node.kind !== 'list') return at.expected(node, 'a list, such as [a, b]');
    return node.items.map((child, index) => item(child, at.into(index)) as T);
  };

/** A mapping whose keys are the writer's to choose. */
export const mapOf =
  <T>(value: Shape<T>): Shape<Map<string, T>> =>
  (node, at) => {
    if (isNull(node)) return new Map();
    if (node.kind !== 'map') return at.expected(node, 'a mapping');
    return new Map([...node.entries].map(([key, entry]) => [key, value(entry.value, at.into(key)) as T]));
  };

const folded = (key: string): string => key.toLowerCase().replace(/[^a-z]|s$/g, '');

function unknownKey(key: string, known: readonly string[]): string {
  const near = known.find((name) => folded(name) === folded(key));
  if (near) return `Unknown key ${quoted(key)}. Did you mean "${near}"?`;
  if (key.includes(':')) return `Unknown key ${quoted(key)}. A key's colon needs a space after it.`;
  return `Unknown key ${quoted(key)}. The keys here are ${known.join(', ')}.`;
}

export type Fields<T> = { [K in keyof T]-?: Shape<T[K]> };

/** A mapping with known keys. */
export function record<T>(fields: Fields<T>, required: readonly (keyof T & string)[] = []): Shape<T> {
  const shapes = new Map(Object.entries<Shape<unknown>>(fields));
  const known = [...shapes.keys()];
  return (node, at) => {
    if (node.kind !== 'map')
      return at.expected(node, `a mapping with keys such as ${known.slice(0, 3).join(', ')}`);
    const result: Record<string, unknown> = {};
    for (const [key, { keyOffset, value }] of node.entries) {
      const shape = shapes.get(key);
      const read = shape
        ? shape(value, at.into(key))
        : at.into(key).fault({ offset: keyOffset }, unknownKey(key, known));
      if (read !== undefined) result[key] = read;
    }
    for (const key of required) {
      if (!node.entries.has(key)) at.into(key).fault(node, `The key "${key}" is missing.`);
    }
    return result as T;
  };
}
