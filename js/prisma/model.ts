// The fields of a Prisma model. The client's public `fields` leave out what a filter depends on: whether a
// field is optional or a list, and its database type. So they are read from the schema text that the client carries.
import { invalid, isRecord, isText } from '../lists/options.js';

export interface Field {
  name: string;
  /** `String`, `Int`, or an enum's name. */
  type: string;
  optional: boolean;
  list: boolean;
  /** `Uuid` for `@db.Uuid`. */
  native: string | undefined;
  members: readonly string[] | undefined;
  /** For comparing one field with another. */
  reference: object;
}

export interface Model {
  provider: string;
  fields: ReadonlyMap<string, Field>;
}

const member = (value: unknown, key: string): unknown => (isRecord(value) ? value[key] : undefined);

const models = new WeakMap<object, Model>();

export function readModel(delegate: object): Model {
  const known = models.get(delegate);
  if (known) return known;
  const references = member(delegate, 'fields');
  const name = member(delegate, '$name');
  if (!isRecord(references) || !isText(name)) {
    throw invalid(['options', 'model'], 'must be a model of a Prisma client, such as prisma.post');
  }
  const client = member(delegate, '$parent');
  const schema = member(member(client, '_engineConfig'), 'inlineSchema');
  const provider = member(client, '_activeProvider');
  if (!isText(schema) || !isText(provider)) {
    throw invalid(['options', 'model'], 'comes from a Prisma client that does not carry its schema');
  }

  const blocks = blocksOf(schema);
  const fields = new Map<string, Field>();
  for (const line of blocks.get(name) ?? []) {
    const [, field = '', type = '', modifier] = /^(\w+)\s+(\w+)\s*(\?|\[\s*\])?/.exec(line) ?? [];
    const reference = Object.hasOwn(references, field) ? references[field] : undefined;
    if (!isRecord(reference)) continue;
    fields.set(field, {
      name: field,
      type,
      optional: modifier === '?',
      list: modifier?.startsWith('[') ?? false,
      native: /@\w+\.(\w+)/.exec(line)?.[1],
      members: blocks.get(type)?.flatMap((value) => /^[^\s@]+/.exec(value) ?? []),
      reference,
    });
  }
  models.set(delegate, { provider, fields });
  return { provider, fields };
}

function blocksOf(schema: string): Map<string, string[]> {
  const bare = schema.replace(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, '');
  const blocks = [...bare.matchAll(/^\s*(?:model|view|enum)\s+(\w+)\s*\{([^}]*)\}/gm)];
  return new Map(
    blocks.map(([, name = '', body = '']) => [name, body.split('\n').map((line) => line.trim())]),
  );
}
