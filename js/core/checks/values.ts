// What an object in a request stands for. It is told by what the object does, never by the library that made it.
import { types } from 'node:util';
import { attribute, viewOf } from '../../common/attributes.js';
import { isObject, type Members } from '../../common/input.js';
import { Tag } from '../../common/wire.js';

/** A value that crosses as a tag and text: the digits of an exact number, or why there is no value. */
export class Tagged {
  constructor(
    readonly tag: Tag.Decimal | Tag.Opaque | Tag.Thrown,
    readonly text: string,
  ) {}
}

/** No leading zero and a signed exponent, so that a hexadecimal id is not taken for one. */
const DECIMAL = /^(-?(0|[1-9]\d*)(\.\d+)?([eE][+-]\d+)?|-?Infinity|NaN)$/;
const ISO_INSTANT = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

const opaque = (what: string): Tagged => new Tagged(Tag.Opaque, what);
export const A_FUNCTION = opaque('a function');
export const OF_UNKNOWN_KIND = opaque('an object of an unknown kind');
/** MySQL's BIT(1) gives false this way, which as an object would be truthy. */
const ZERO_BYTES = opaque('binary data that may stand for zero or false');
const INVALID_DATE = opaque('an invalid date');

const call = (object: object, method: string): unknown => {
  const member = attribute(object, method);
  return typeof member === 'function' ? member.call(object) : undefined;
};

/** A list, or an object that has nothing but its members. Nearly every one is. */
export const isOrdinary = (value: object): boolean =>
  (value.constructor === Object || Array.isArray(value)) &&
  (value as Members).toJSON === undefined &&
  (value as Members).then === undefined;

/** A primitive, a valid `Date`, a `Tagged`, a list, or an object to read members from. */
export function meaningOf(value: object): unknown {
  if (isOrdinary(value) || value instanceof Tagged) return value;
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? INVALID_DATE : value;
  if (typeof attribute(value, 'then') === 'function') {
    // Our read may have started it, and nobody else would hear of its failure. Calling another `then` could run a query.
    if (types.isPromise(value)) value.catch(() => {});
    return opaque('a promise');
  }
  if (types.isSet(value)) return Object.assign([...value], { size: value.size });
  if (types.isMap(value)) return viewOf((key) => memberOfMap(value, key));
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value))
    return isAllZero(value) ? ZERO_BYTES : value;
  if (types.isBoxedPrimitive(value)) return value.valueOf();
  const json = call(value, 'toJSON');
  const scalar = instantOf(value, json) ?? decimalOf(value, json);
  if (scalar !== undefined) return meaningOf(scalar);
  if (json === undefined || json === value || (isObject(json) && !types.isDate(json)))
    return recordOf(value, json);
  if (typeof json !== 'object' || json === null) return json;
  return isOrdinary(json) || types.isDate(json) ? meaningOf(json) : OF_UNKNOWN_KIND;
}

function memberOfMap(map: ReadonlyMap<unknown, unknown>, key: string): unknown {
  if (map.has(key)) return map.get(key);
  return key === 'size' ? map.size : /^\d+$/.test(key) ? map.get(Number(key)) : undefined;
}

function isAllZero(binary: ArrayBufferView | ArrayBufferLike): boolean {
  const bytes = ArrayBuffer.isView(binary)
    ? new Uint8Array(binary.buffer, binary.byteOffset, binary.byteLength)
    : new Uint8Array(binary);
  return bytes.every((byte) => byte === 0);
}

/** An object that has no member of its own and no getter, or that is a collection, keeps its data where no rule can read it. */
function recordOf(value: object, json: unknown): object {
  if (!isObject(json) || json === value)
    return showsMembers(value) || (gettersOf(value).length > 0 && !(Symbol.iterator in value))
      ? value
      : OF_UNKNOWN_KIND;
  // What `toJSON` hides from a client, a deny must still see.
  return viewOf((key) => {
    const shown = attribute(json, key);
    const member = shown === undefined ? attribute(value, key) : shown;
    return typeof member === 'function' ? undefined : member;
  });
}

function instantOf(value: object, json: unknown): Date | undefined {
  if (typeof json === 'string' && ISO_INSTANT.test(json)) return new Date(json);
  if (json === null && Number.isNaN(call(value, 'valueOf'))) return new Date(NaN);
  // A member of its own could come from JSON.
  const millis = Object.hasOwn(value, 'epochMilliseconds')
    ? undefined
    : attribute(value, 'epochMilliseconds');
  const date = typeof millis === 'number' ? new Date(millis) : call(value, 'toDate');
  return types.isDate(date) ? date : undefined;
}

/** It prints as a number, and shows that it is one: it has a number's methods, or its JSON wraps those digits. */
function decimalOf(value: object, json: unknown): Tagged | undefined {
  const { toFixed, toNumber } = value as Members;
  const wrapped = isObject(json) ? Object.values(json) : [];
  const hasArithmetic = typeof toFixed === 'function' || typeof toNumber === 'function';
  const digits = hasArithmetic || wrapped.length === 1 ? call(value, 'toString') : undefined;
  const isNumber =
    typeof digits === 'string' && DECIMAL.test(digits) && (hasArithmetic || wrapped[0] === digits);
  return isNumber ? new Tagged(Tag.Decimal, digits) : undefined;
}

/** Whether an object is a record that shows its data, as opposed to a wrapper whose state is private. */
export const showsMembers = (value: object): boolean =>
  Object.keys(value).length > 0 ||
  Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null;

/** The object to read a row's attributes from, or undefined if `row` is none. */
export function holderOf(row: unknown): object | undefined {
  if (!isObject(row) || types.isDate(row)) return undefined;
  const meaning = meaningOf(row);
  // A row that can also be had as a date is still a row.
  const holder =
    types.isDate(meaning) && typeof call(row, 'toJSON') !== 'string'
      ? recordOf(row, call(row, 'toJSON'))
      : meaning;
  return isObject(holder) && !(holder instanceof Tagged) && !types.isDate(holder) ? holder : undefined;
}

/** The names of the getters that an object's classes define. */
export function gettersOf(value: object): string[] {
  const link = Object.getPrototypeOf(value) as object | null;
  if (link === null || Object.getPrototypeOf(link) === null) return [];
  const members = Object.entries(Object.getOwnPropertyDescriptors(link));
  return [...members.filter(([, member]) => member.get).map(([name]) => name), ...gettersOf(link)];
}

/** SQLite and MariaDB hand over a JSON column as text. Never gives text. */
export function parsedRecords(text: string): unknown {
  try {
    const parsed: unknown = JSON.parse(text);
    if (typeof parsed === 'object') return parsed;
  } catch {
    // It is reported below, like any other text.
  }
  return opaque('text that is not the JSON of a record or a list');
}
