// Writes the values that a rule set reads, and touches nothing else of the request.
import { types } from 'node:util';
import { LimitError } from '../../common/errors.js';
import type { ConditionTransformer } from '../../common/types/config.js';
import { messageOf } from '../addon.js';
import { illFormed, isObject, type Members } from '../../common/input.js';
import { fromBigInt } from '../json.js';
import { LIST_LENGTH } from '../../common/limits.js';
import { asHolder, attribute, attributesOf, ownerIdOf, serialized } from '../../common/attributes.js';
import { Bytes, Tag } from './bytes.js';
import type { AccessRequest } from './request.js';
import { Source, type Leaf, type Reader } from './reader.js';
import { FLAT } from './verdict.js';

/** What an instance adds to every request. */
export interface Environment {
  hourAt(now: number): number;
  transformers: ReadonlyMap<string, ConditionTransformer>;
}

const NOTHING: object = Object.freeze(Object.create(null) as object);
/** Up to this many objects, a search beats a map. */
const FEW_OBJECTS = 16;

class FactWriter {
  readonly bytes = new Bytes();
  private question!: AccessRequest;
  private environment!: Environment;
  /** The objects written so far. Rules compare objects by identity, as JavaScript does. */
  private readonly few: (object | null)[] = Array.from({ length: FEW_OBJECTS }, () => null);
  private many: Map<object, number> | null = null;
  private objects = 0;
  private isBusy = false;

  write(question: AccessRequest, reader: Reader, environment: Environment): Uint8Array {
    // A getter may itself make a check.
    if (this.isBusy) return new FactWriter().write(question, reader, environment);
    this.begin(question, environment, question.flags, 0);
    try {
      this.object(NOTHING, 0, reader);
      return this.bytes.buffer;
    } finally {
      this.isBusy = false;
      this.many = null;
      this.objects = 0;
    }
  }

  writeFlat(question: AccessRequest, leaves: readonly Leaf[], environment: Environment): boolean {
    if (this.isBusy) return false;
    const { bytes } = this;
    this.begin(question, environment, question.flags | FLAT, leaves.length);
    try {
      for (let index = 0; index < leaves.length; index++) {
        bytes.mark(index);
        if (!this.leaf(leaves[index] as Leaf)) return false;
      }
      return bytes.buffer === bytes.lasting;
    } catch {
      // Writing the tree meets the same fault, and knows what to make of it.
      return false;
    } finally {
      this.isBusy = false;
    }
  }

  private begin(question: AccessRequest, environment: Environment, flags: number, leaves: number): void {
    this.isBusy = true;
    this.question = question;
    this.environment = environment;
    this.bytes.begin(flags, leaves);
  }

  private leaf({ through, reader }: Leaf): boolean {
    let holder = NOTHING;
    for (let depth = 0; depth < through.length; depth++) {
      const step = through[depth] as Reader;
      const inner = this.read(holder, step);
      if (inner == null) return this.primitive(undefined, reader);
      if (typeof inner !== 'object' || (inner as Members).toJSON !== undefined || Array.isArray(inner))
        return false;
      holder = inner;
    }
    const value = this.read(holder, reader);
    return this.primitive(typeof value === 'object' && value !== null ? serialized(value) : value, reader);
  }

  private object(holder: object, identity: number, reader: Reader): void {
    this.bytes.tag(Tag.Object);
    this.bytes.count(identity);
    for (const member of reader.members) this.member(holder, member, member.key);
  }

  private member(holder: object, reader: Reader, key: string | number): void {
    let raw: unknown;
    let value: unknown;
    try {
      raw = typeof key === 'number' ? (holder as unknown[])[key] : this.read(holder, reader);
      // A descriptor is read as it stands.
      value =
        typeof raw === 'object' && raw !== null && reader.source !== Source.Resource ? serialized(raw) : raw;
    } catch (thrown) {
      this.bytes.text(Tag.Thrown, messageOf(thrown).slice(0, 500).toWellFormed());
      return;
    }
    if (!this.primitive(value, reader)) this.container(value as object, raw as object, reader);
  }

  /** False, with nothing written, for an object other than a date. */
  private primitive(given: unknown, reader: Reader): boolean {
    const { bytes } = this;
    const value = typeof given === 'bigint' ? fromBigInt(given) : given;
    if (typeof value === 'string') {
      if (!bytes.text(this.isId(reader) ? Tag.Id : Tag.Text, value))
        throw illFormed(`The attribute "${reader.key}"`);
    } else if (typeof value === 'number') {
      bytes.number(
        reader.source === Source.Now || reader.source === Source.Timestamp ? Tag.Date : Tag.Number,
        value,
      );
    } else if (typeof value !== 'object' || value === null) {
      bytes.tag(
        value === null ? Tag.Null : value === true ? Tag.True : value === false ? Tag.False : Tag.Absent,
      );
    } else {
      // The cheap test first: nearly every object fails it.
      if (typeof (value as Date).getTime !== 'function' || !types.isDate(value)) return false;
      bytes.number(Tag.Date, value.getTime());
    }
    return true;
  }

  private container(value: object, raw: object, reader: Reader): void {
    if (!Array.isArray(value)) return this.object(value, this.identify(raw), reader);
    const { length } = value;
    this.bytes.tag(Tag.Array);
    this.bytes.count(this.identify(raw));
    this.bytes.count(length);
    for (const member of reader.members) this.member(value, member, member.key);
    if (reader.each === null) return;
    if (length > LIST_LENGTH) {
      throw new LimitError(
        `The attribute "${reader.key}" has ${length} elements; the limit is ${LIST_LENGTH}.`,
      );
    }
    for (let index = 0; index < length; index++) this.member(value, reader.each, index);
  }

  private read(holder: object, { source, key }: Reader): unknown {
    if (source === Source.Member) return attribute(holder, key);
    const { question } = this;
    switch (source) {
      case Source.User:
        return question.user ?? {};
      case Source.Resource:
        return question.descriptor ?? {};
      case Source.Context:
        return asHolder('context', question.context) ?? {};
      case Source.Record:
        return this.attributes() ?? {};
      case Source.Transformers:
        return {};
      case Source.Action:
        return question.action;
      case Source.Type:
        return question.type;
      case Source.OwnerId:
        return question.descriptor && ownerIdOf(question.descriptor);
      case Source.Attributes:
        return this.attributes();
      case Source.SessionUserId:
      case Source.UserId:
        return question.userId ?? undefined;
      case Source.OrganizationId:
        return question.organizationId ?? undefined;
      case Source.Roles:
        return question.roles;
      case Source.Now:
        return question.now;
      case Source.Hour:
        return attribute(holder, key) ?? this.environment.hourAt(question.now);
      case Source.Timestamp:
        return attribute(holder, key) ?? question.now;
      case Source.DescriptorMember: {
        const own = question.descriptor && attribute(question.descriptor, key);
        return own === undefined ? attribute(holder, key) : own;
      }
      case Source.Transformed:
        return this.transform(key);
      default:
        return undefined;
    }
  }

  private attributes(): object | null | undefined {
    const { descriptor } = this.question;
    return descriptor && asHolder('resource.attributes', attributesOf(descriptor));
  }

  private isId({ source }: Reader): boolean {
    if (source === Source.SessionUserId)
      return typeof (this.question.user as { id: unknown }).id !== 'string';
    return source === Source.UserId || source === Source.OrganizationId;
  }

  private transform(placeholder: string): unknown {
    const [key = '', ...modifier] = placeholder.split(':');
    const { user, userId, roles } = this.question;
    const value = this.environment.transformers.get(key)?.transform({
      user: userId === null ? undefined : withStoredRoles(user as object, roles),
      modifier: modifier.length > 0 ? modifier.join(':') : undefined,
    });
    if (isObject(value) && typeof value.then === 'function') {
      Promise.resolve(value).catch(() => {});
      throw new Error(`the transformer ${key} returned a promise, but must be synchronous`);
    }
    return value;
  }

  /** From one up: zero is the root. */
  private identify(object: object): number {
    const { few, objects } = this;
    for (let index = 0; index < objects && index < FEW_OBJECTS; index++)
      if (few[index] === object) return index + 1;
    if (objects < FEW_OBJECTS) {
      few[objects] = object;
    } else {
      const known = (this.many ??= new Map<object, number>()).get(object);
      if (known !== undefined) return known;
      this.many.set(object, objects + 1);
    }
    return ++this.objects;
  }
}

const writer = new FactWriter();

export const LASTING_BUFFER: Uint8Array = writer.bytes.lasting;

/** The question as the addon reads it. The result is valid until the next call. */
export function writeFacts(question: AccessRequest, reader: Reader, environment: Environment): Uint8Array {
  return writer.write(question, reader, environment);
}

/** Writes only the leaves, to `LASTING_BUFFER`. False if they are not all primitives within plain objects. */
export function writeFlatFacts(
  question: AccessRequest,
  leaves: readonly Leaf[],
  environment: Environment,
): boolean {
  return writer.writeFlat(question, leaves, environment);
}

/** The session's user as conditions see it. A proxy, so that getters keep working and nothing is copied. */
function withStoredRoles(user: object, roles: readonly string[]): Record<string, unknown> {
  return new Proxy<Record<string, unknown>>(
    {},
    {
      get: (_, key) => (key === 'roles' ? [...roles] : Reflect.get(user, key)),
      has: (_, key) => key === 'roles' || key in user,
      ownKeys: () => [...new Set([...Object.keys(user), 'roles'])],
      getOwnPropertyDescriptor: (_, key) =>
        key === 'roles' || Object.hasOwn(user, key) ? { enumerable: true, configurable: true } : undefined,
    },
  );
}
