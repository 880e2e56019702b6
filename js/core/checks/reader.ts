// Turns the shape that a rule set reads into a tree that says where each value comes from.

/** As src/condition/shape.rs writes it. */
interface Shape {
  keys: [string, Shape][];
  each: Shape | null;
  isRead: boolean;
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
  Attributes,
  /** `user.id`: text, or an id if the session has an integer. */
  SessionUserId,
  UserId,
  OrganizationId,
  Roles,
  Now,
  Hour,
  Timestamp,
  /** A rule names an attribute in one of these two places, and a deny also sees the other. */
  InDescriptor,
  InAttributes,
  /** From the descriptor when it has the key, else from the attributes. */
  InEither,
  Transformed,
}

export interface Reader {
  readonly key: string;
  readonly source: Source;
  readonly members: readonly Reader[];
  readonly each: Reader | null;
  /** A rule reads the value itself, and not only what is inside it. */
  readonly isRead: boolean;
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

  ['attributes', Source.Attributes],
]);

function sourceOf(parent: Source | null, key: string): Source {
  switch (parent) {
    case null:
      return ROOT.get(key) ?? Source.Nothing;
    case Source.User:
      return key === 'id' ? Source.SessionUserId : key === 'roles' ? Source.Roles : Source.Member;
    case Source.Resource:
      return DESCRIPTOR.get(key) ?? Source.InDescriptor;
    case Source.Attributes:
      return Source.InAttributes;
    case Source.Context:
      return key === 'hour' ? Source.Hour : key === 'timestamp' ? Source.Timestamp : Source.Member;
    case Source.Record:
      return ['id', 'ownerId', 'organizationId'].includes(key) ? Source.InEither : Source.InAttributes;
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
    isRead: shape.isRead,
    each: shape.each && readerOf('', Source.Member, shape.each),
  };
}

export function compileReader(shape: string): Reader {
  return readerOf('', null, JSON.parse(shape) as Shape);
}
