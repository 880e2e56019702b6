// Turns the shape that a rule set reads into a tree that says where each value comes from.

/** As src/condition/shape.rs writes it. */
interface Shape {
  keys: [string, Shape][];
  each: Shape | null;
}

/** Where a value comes from, if not simply from its parent. src/condition/expr.rs names the dotted keys. */
export const enum Source {
  Member,
  Nothing,
  User,
  Resource,
  Context,
  Record,
  Transformers,
  Action,
  Type,
  /** These two are read so often that they get a property access of their own. */
  OwnerId,
  Attributes,
  /** `user.id`: text, or an id if the session has an integer. */
  SessionUserId,
  UserId,
  OrganizationId,
  Roles,
  Now,
  Hour,
  Timestamp,
  /** From the descriptor when it has the key, else from the attributes. */
  DescriptorMember,
  Transformed,
}

export interface Reader {
  readonly key: string;
  readonly source: Source;
  readonly members: readonly Reader[];
  readonly each: Reader | null;
}

type Sources = ReadonlyMap<string, Source>;

const ROOT: Sources = new Map([
  ['user', Source.User],
  ['resource', Source.Resource],
  ['context', Source.Context],
  ['action', Source.Action],
  ['.record', Source.Record],
  ['.transformed', Source.Transformers],
  ['.userId', Source.UserId],
  ['.organizationId', Source.OrganizationId],
  ['.now', Source.Now],
]);

const DESCRIPTOR: Sources = new Map([
  ['type', Source.Type],
  ['ownerId', Source.OwnerId],
  ['attributes', Source.Attributes],
]);

const STANDALONE = [Source.SessionUserId, Source.Type, Source.OwnerId, Source.Attributes];

function sourceOf(parent: Source | null, key: string): Source {
  switch (parent) {
    case null:
      return ROOT.get(key) ?? Source.Nothing;
    case Source.User:
      return key === 'id' ? Source.SessionUserId : key === 'roles' ? Source.Roles : Source.Member;
    case Source.Resource:
      return DESCRIPTOR.get(key) ?? Source.Member;
    case Source.Context:
      return key === 'hour' ? Source.Hour : key === 'timestamp' ? Source.Timestamp : Source.Member;
    case Source.Record:
      return ['id', 'ownerId', 'organizationId'].includes(key) ? Source.DescriptorMember : Source.Member;
    case Source.Transformers:
      return Source.Transformed;
    default:
      return Source.Member;
  }
}

function readerOf(key: string, source: Source | null, shape: Shape): Reader {
  return {
    // As a property key the text is interned, which makes each later lookup cheaper.
    key: Object.keys({ [key]: 0 })[0] ?? key,
    source: source ?? Source.Nothing,
    members: shape.keys.map(([name, inner]) => readerOf(name, sourceOf(source, name), inner)),
    each: shape.each && readerOf('', Source.Member, shape.each),
  };
}

/** The way to one value at the end of a reader's branch. */
export interface Leaf {
  readonly through: readonly Reader[];
  readonly reader: Reader;
}

/** In the order of `Shape::leaves`. */
export function leavesOf({ members }: Reader, through: readonly Reader[] = []): Leaf[] {
  return members.flatMap((reader) => {
    // These come from the question, whatever object they seem to be in.
    const way = STANDALONE.includes(reader.source) ? [] : through;
    return reader.members.length === 0 ? [{ through: way, reader }] : leavesOf(reader, [...way, reader]);
  });
}

export function compileReader(shape: string): Reader {
  return readerOf('', null, JSON.parse(shape) as Shape);
}
