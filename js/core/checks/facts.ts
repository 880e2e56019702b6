// Writes the values that a rule set reads, and touches nothing else of the request.
import { types } from 'node:util';
import { LimitError } from '../../common/errors.js';
import type { ConditionTransformer } from '../../common/types/config.js';
import { messageOf } from '../addon.js';
import { illFormed, invalid, isObject } from '../../common/input.js';

import { LIST_LENGTH } from '../../common/limits.js';
import { asHolder, attribute, attributesOf } from '../../common/attributes.js';

import type { AccessRequest } from './request.js';
import { compileProgram, type Steps } from './program.js';
import { Source, type Reader, type RootReader } from './reader.js';
import { Slot, Tag } from '../../common/wire.js';
import { Slots } from './slots.js';
import {
  A_FUNCTION,
  OF_UNKNOWN_KIND,
  Tagged,
  holderOf,
  isOrdinary,
  meaningOf,
  parsedRecords,
  showsMembers,
} from './values.js';

/** What an instance adds to every request. */
export interface Environment {
  hourAt(now: number): number;
  transformers: ReadonlyMap<string, ConditionTransformer>;
}

const NOTHING: object = Object.freeze(Object.create(null) as object);
/** Up to this many objects, a search beats a map. */
const FEW_OBJECTS = 16;

const thrownAs = (thrown: unknown): Tagged =>
  new Tagged(Tag.Thrown, messageOf(thrown).slice(0, 500).toWellFormed());

/** An app that gives an attribute twice may have converted one of the two, as `String(row.id)`. */
const isRestated = (value: unknown, other: unknown): boolean =>
  value !== undefined &&
  typeof value !== 'object' &&
  typeof other !== 'object' &&
  String(value) === String(other);

/** Making code pays off only for rules that are asked again and again. */
const USES_BEFORE_COMPILING = 8;

class FactWriter implements Steps {
  readonly slots = new Slots();
  private request!: AccessRequest;
  private environment!: Environment;
  /** What the resource's attributes are read from, once that is known. Null: the descriptor is its own attributes. */
  private row: object | null | undefined;
  /** The objects written so far. Rules compare objects by identity, as JavaScript does. */
  private readonly few: (object | null)[] = Array.from({ length: FEW_OBJECTS }, () => null);
  private many: Map<object, number> | null = null;
  private objects = 0;
  private isBusy = false;

  write(request: AccessRequest, reader: RootReader, environment: Environment): Uint8Array {
    // A getter may itself make a check.
    if (this.isBusy) return new FactWriter().write(request, reader, environment);
    const { members } = reader;
    this.isBusy = true;
    this.request = request;
    this.environment = environment;
    try {
      if (!this.ranProgram(request, reader))
        this.members(this.slots.begin(request.flags, request.fields, members.length), NOTHING, members);
      return this.slots.buffer;
    } finally {
      this.isBusy = false;
      this.row = undefined;
      this.many = null;
      this.objects = 0;
    }
  }

  private ranProgram(request: AccessRequest, reader: RootReader): boolean {
    if (reader.uses <= USES_BEFORE_COMPILING && reader.uses++ === USES_BEFORE_COMPILING)
      reader.program = compileProgram(reader);
    if (reader.program === null || request.descriptor === undefined) return false;
    try {
      reader.program(this, request);
      return true;
    } catch {
      // Writing member by member meets the same fault, and knows which rules it breaks.
      return false;
    }
  }

  ofRequest(slot: number, reader: Reader): void {
    this.value(slot, this.read(NOTHING, reader), reader);
  }

  private members(first: number, holder: object, members: readonly Reader[]): void {
    for (let index = 0; index < members.length; index++) {
      const reader = members[index] as Reader;
      const { source } = reader;
      const slot = first + Slot.Words * index;
      if (source === Source.InDescriptor || source === Source.InAttributes || source === Source.InEither) {
        this.ofResource(slot, reader);
        continue;
      }
      if (source === Source.Virtual) {
        this.members(
          this.slots.container(slot, Tag.Object, reader.members.length, 0, 0),
          NOTHING,
          reader.members,
        );
        continue;
      }
      let value: unknown;
      try {
        value = source === Source.Member ? attribute(holder, reader.key) : this.read(holder, reader);
      } catch (thrown) {
        value = thrownAs(thrown);
      }
      this.value(slot, value, reader);
    }
  }

  /** An attribute may be in the descriptor or in its attributes. Where the two differ, the addon gets both. */
  private ofResource(slot: number, reader: Reader): void {
    const { descriptor = NOTHING } = this.request;
    const { key } = reader;
    let stated: unknown;
    let inRow: unknown;
    try {
      if (key !== 'type' && key !== 'attributes') stated = attribute(descriptor, key);
    } catch (thrown) {
      stated = thrownAs(thrown);
    }
    try {
      const row = this.rowOf(descriptor);
      inRow = row === null ? stated : attribute(row, key);
    } catch (thrown) {
      inRow = thrownAs(thrown);
    }
    this.either(slot, stated, inRow, reader);
  }

  either(slot: number, stated: unknown, inRow: unknown, reader: Reader): void {
    const { source } = reader;
    const namesRow = source === Source.InAttributes || (source === Source.InEither && stated === undefined);
    const named = namesRow ? inRow : stated;
    const other = namesRow ? stated : inRow;
    if (other === undefined || other === named || isRestated(named, other))
      return this.value(slot, named, reader);
    const first = this.slots.container(slot, Tag.Twice, 2, 0, 0);
    this.value(first, named, reader);
    this.value(first + Slot.Words, other, reader);
  }

  rowOf(descriptor: object): object | null {
    if (this.row !== undefined) return this.row;
    const given = attributesOf(descriptor);
    if (given == null) return (this.row = null);
    if (isObject(given) && isOrdinary(given)) return (this.row = given);
    const row = holderOf(asHolder('resource.attributes', given));
    if (row === undefined) throw invalid('resource.attributes', 'a record', given);
    return (this.row = row);
  }

  value(slot: number, value: unknown, reader: Reader): void {
    const { slots } = this;
    if (typeof value === 'string') {
      if (reader.holdsRecords) return this.value(slot, parsedRecords(value), reader);
      if (!slots.text(slot, this.isId(reader) ? Tag.Id : Tag.Text, value))
        throw illFormed(`The attribute "${reader.key}"`);
    } else if (typeof value === 'number') {
      slots.number(
        slot,
        reader.source === Source.Now || reader.source === Source.Timestamp ? Tag.Date : Tag.Number,
        value,
      );
    } else if (typeof value === 'object' && value !== null) {
      if (value === NOTHING || isOrdinary(value)) this.container(slot, value, value, reader);
      else this.instance(slot, value, reader);
    } else if (typeof value === 'bigint') {
      slots.text(slot, Tag.Decimal, String(value));
    } else if (typeof value === 'function') {
      this.instance(slot, A_FUNCTION, reader);
    } else {
      slots.tag(
        slot,
        value === null ? Tag.Null : value === true ? Tag.True : value === false ? Tag.False : Tag.Absent,
      );
    }
  }

  private instance(slot: number, instance: object, reader: Reader): void {
    let meaning: unknown;
    try {
      meaning = meaningOf(instance);
    } catch (thrown) {
      meaning = thrownAs(thrown);
    }
    if (typeof meaning !== 'object' || meaning === null) this.value(slot, meaning, reader);
    else if (meaning instanceof Tagged) this.slots.text(slot, meaning.tag, meaning.text);
    else if (types.isDate(meaning)) this.slots.number(slot, Tag.Date, meaning.getTime());
    else if (
      reader.members.length > 0 ||
      Array.isArray(meaning) ||
      ArrayBuffer.isView(meaning) ||
      showsMembers(meaning)
    )
      this.container(slot, meaning, instance, reader);
    else this.instance(slot, OF_UNKNOWN_KIND, reader);
  }

  private container(slot: number, holder: object, original: object, reader: Reader): void {
    const { members, each } = reader;
    const identity = reader.isRead && original !== NOTHING ? this.identify(original) : 0;
    if (!Array.isArray(holder))
      return this.members(
        this.slots.container(slot, Tag.Object, members.length, identity, 0),
        holder,
        members,
      );
    const { length } = holder;
    const sent = each === null ? 0 : length;
    if (sent > LIST_LENGTH)
      throw new LimitError(
        `The attribute "${reader.key}" has ${length} elements; the limit is ${LIST_LENGTH}.`,
      );
    const first = this.slots.container(slot, Tag.Array, members.length + sent, identity, length);
    this.members(first, holder, members);
    for (let index = 0, at = first + Slot.Words * members.length; index < sent; index++, at += Slot.Words) {
      const element: unknown = holder[index];
      if (typeof element !== 'string' || !this.slots.text(at, Tag.Text, element))
        this.value(at, element, each as Reader);
    }
  }

  private read(holder: object, { source, key }: Reader): unknown {
    const { request } = this;
    switch (source) {
      case Source.User:
        return request.user ?? NOTHING;
      // Its members come from the request, whatever object they seem to be in.
      case Source.Attributes:
        return request.descriptor && (this.rowOf(request.descriptor), NOTHING);
      case Source.Context:
        return asHolder('context', request.context) ?? NOTHING;
      case Source.Action:
        return request.action;
      case Source.Type:
        return request.type;
      case Source.SessionUserId:
      case Source.UserId:
        return request.userId ?? undefined;
      case Source.OrganizationId:
        return request.organizationId ?? undefined;
      case Source.Roles:
        return request.roles;
      case Source.Now:
        return request.now;
      case Source.Hour:
        return attribute(holder, key) ?? this.environment.hourAt(request.now);
      case Source.Timestamp:
        return attribute(holder, key) ?? request.now;
      case Source.Transformed:
        return this.transform(key);
      default:
        return undefined;
    }
  }

  private isId({ source }: Reader): boolean {
    if (source === Source.SessionUserId) return typeof (this.request.user as { id: unknown }).id !== 'string';
    return source === Source.UserId || source === Source.OrganizationId;
  }

  private transform(placeholder: string): unknown {
    const [key = '', ...modifier] = placeholder.split(':');
    const { user, userId, roles } = this.request;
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

  /** From one up: zero stands for none. */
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

export const LASTING_BUFFER: Uint8Array = writer.slots.lasting;

/** The request as the addon reads it. The result is valid until the next call. */
export function writeFacts(request: AccessRequest, reader: RootReader, environment: Environment): Uint8Array {
  return writer.write(request, reader, environment);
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
