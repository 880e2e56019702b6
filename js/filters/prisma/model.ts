// The fields of a Prisma model. The client's public `fields` leave out what a filter depends on: whether a
// field is optional or a list, and its database type. So they are read from the schema text that the client carries.
import { isObject, isText } from '../../common/input.js';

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
  relations: ReadonlyMap<string, Relation>;
}

export interface Relation {
  optional: boolean;
  list: boolean;
  model(): Model | undefined;
}

const member = (value: unknown, key: string): unknown => (isObject(value) ? value[key] : undefined);

// By schema text, since each transaction has model objects of its own.
const schemas = new Map<string, Map<string, string[]>>();

/** Undefined for anything but a model of a client that carries its schema. */
export function describeModel(delegate: object): Model | undefined {
  const references = member(delegate, 'fields');
  const name = member(delegate, '$name');
  const client = member(delegate, '$parent');
  const schema = member(member(client, '_engineConfig'), 'inlineSchema');
  const provider = member(client, '_activeProvider');
  if (!isObject(references) || !isText(name) || !isText(schema) || !isText(provider)) return undefined;

  const blocks = schemas.get(schema) ?? blocksOf(schema);
  schemas.set(schema, blocks);
  const fields = new Map<string, Field>();
  const relations = new Map<string, Relation>();
  for (const line of blocks.get(name) ?? []) {
    const [, field = '', type = '', modifier] = /^(\w+)\s+(\w+)\s*(\?|\[\s*\])?/.exec(line) ?? [];
    const reference = Object.hasOwn(references, field) ? references[field] : undefined;
    const [optional, list] = [modifier === '?', modifier?.startsWith('[') ?? false];
    if (!isObject(reference)) {
      const model = () =>
        describeModel(
          member(
            client,
            type.replace(/^./, (first) => first.toLowerCase()),
          ) ?? {},
        );
      if (blocks.has(type)) relations.set(field, { optional, list, model });
      continue;
    }
    fields.set(field, {
      name: field,
      type,
      optional,
      list,
      native: /@\w+\.(\w+)/.exec(line)?.[1],
      members: blocks.get(type)?.flatMap((value) => /^[^\s@]+/.exec(value) ?? []),
      reference,
    });
  }
  return { provider, fields, relations };
}

function blocksOf(schema: string): Map<string, string[]> {
  const bare = schema.replace(/"(?:[^"\\\n]|\\.)*"|\/\/.*|\/\*[^]*?\*\//g, '');
  const blocks = [...bare.matchAll(/^\s*(?:model|view|enum)\s+(\w+)\s*\{([^}]*)\}/gm)];
  return new Map(
    blocks.map(([, name = '', body = '']) => [name, body.split('\n').map((line) => line.trim())]),
  );
}
