// How a member of the user's objects is read, and what its value counts as.
import { types } from 'node:util';
import { ValidationError } from './errors.js';
import { invalid, type Members } from './input.js';

const INHERITED_BY_ALL = Object.prototype as Members;

function isDefinedBelowObject(holder: object, key: string): boolean {
  if (Object.hasOwn(holder, key)) return true;
  // The last link is Object.prototype, of this realm or another.
  let link: object | null = Object.getPrototypeOf(holder);
  while (link !== null && !Object.hasOwn(link, key)) link = Object.getPrototypeOf(link);
  return link !== null && Object.getPrototypeOf(link) !== null;
}

/** Class getters count. Members of `Object.prototype`, also polluted ones, do not. */
export function attribute(holder: object, key: string): unknown {
  const value = (holder as Members)[key];
  if (value === undefined || INHERITED_BY_ALL[key] === undefined) return value;
  return isDefinedBelowObject(holder, key) ? value : undefined;
}

/** With a fixed key the compiler drops the test for pollution. */
export const attributesOf = (descriptor: object): unknown =>
  INHERITED_BY_ALL.attributes === undefined
    ? (descriptor as Members).attributes
    : attribute(descriptor, 'attributes');

/** Anything else would seem to have no attributes, and no conditional deny would apply to it. */
export function asHolder(name: string, value: unknown): object | null | undefined {
  if (value == null) return value;
  if (typeof value !== 'object') throw invalid(name, 'an object', value);
  if ('then' in value && typeof value.then === 'function')
    throw new ValidationError(`${name} is a promise: await it first.`);
  return value;
}

/** An object whose members are read on demand. */
export function viewOf(member: (key: string) => unknown): object {
  const get = (_: object, key: string | symbol): unknown =>
    typeof key === 'string' ? member(key) : undefined;
  return new Proxy(
    {},
    { get, getOwnPropertyDescriptor: (_, key) => ({ value: get(_, key), configurable: true }) },
  );
}

/** What `toJSON` makes of an object. A `Date` stays one. */
export function serialized(value: object): unknown {
  if (typeof (value as Members).toJSON !== 'function' || types.isDate(value)) return value;
  const toJSON = attribute(value, 'toJSON');
  return typeof toJSON === 'function' ? toJSON.call(value) : value;
}
