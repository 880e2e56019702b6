// Writes arguments as JSON for the addon. JSON.stringify would drop `undefined`, empty a RegExp and
// turn NaN into null, and each of those can widen a rule.
import { types } from 'node:util';
import { LimitError, ValidationError } from '../common/errors.js';
import { describe, isObjectPrototype, type Members } from '../common/input.js';
import { ARGUMENT_DEPTH, ARGUMENT_VALUES } from '../common/limits.js';

/** Where a value stands: outside any condition, in a policy's JSON Logic, or in a permission's query. */
type Place = 'argument' | 'logic' | 'query';

/** A number if that is exact, else the decimal string. */
export function fromBigInt(value: bigint): number | string {
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}

function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Members whose loss would widen a rule. They count however they are held, even where they are not enumerable. */
const NARROWING = new Set([
  'conditions',
  'fields',
  'scope',
  'actions',
  'resources',
  'organizationId',
  'expiresAt',
  'enabled',
  'effect',
]);

/** Own and inherited members, getters among them, and whether methods were left out. */
function membersOf(value: object): { keys: Set<string>; hasMethods: boolean } {
  const keys = new Set(Object.keys(value));
  let hasMethods = false;
  for (let at = value; at !== null && !isObjectPrototype(at); at = Object.getPrototypeOf(at)) {
    for (const key of Object.getOwnPropertyNames(at)) {
      if (NARROWING.has(key)) keys.add(key);
      else if (at === value || key === 'constructor') continue;
      else if (typeof Object.getOwnPropertyDescriptor(at, key)?.value === 'function') hasMethods = true;
      else keys.add(key);
    }
  }
  return { keys, hasMethods };
}

/** A Map, a promise and their kin keep their contents where no member shows them. */
const isOpaque = (value: object): boolean =>
  Object.prototype.toString.call(value) !== '[object Object]' || Symbol.iterator in value || 'then' in value;

class Writer {
  private readonly path: (string | number)[] = [];
  private count = 0;

  write(value: unknown, place: Place): string {
    if (++this.count > ARGUMENT_VALUES) {
      throw new LimitError(`An argument holds more than the limit of ${ARGUMENT_VALUES} values.`);
    }
    switch (typeof value) {
      case 'string':
        if (!value.isWellFormed()) throw this.fault('holds a lone surrogate, so it is not valid text');
        return JSON.stringify(value);
      case 'boolean':
        return String(value);
      case 'bigint':
        return JSON.stringify(fromBigInt(value));
      case 'number':
        if (Number.isFinite(value)) return String(value);
        break;
      case 'object':
        return value === null ? 'null' : this.writeObject(value, place);
    }
    throw this.fault(`cannot be ${describe(value)}`);
  }

  private writeObject(value: object, place: Place): string {
    if (Array.isArray(value)) {
      return `[${Array.from(value, (item, index) => this.within(index, item, place)).join(',')}]`;
    }
    if (!isPlain(value)) {
      const converted = this.convert(value, place);
      if (converted !== value) return this.write(converted, place);
    }
    const { keys, hasMethods } = membersOf(value);
    // A condition that lost its private state would be `{}`, or a part of itself, and match more.
    if (!isPlain(value) && (isOpaque(value) || (place !== 'argument' && (hasMethods || keys.size === 0))))
      throw this.fault(`must be plain data, not a ${value.constructor?.name ?? 'class instance'}`);
    const members: string[] = [];
    for (const key of keys) {
      const member = (value as Members)[key];
      if (member === undefined && place === 'argument') continue;
      const inner =
        place === 'argument' && key === 'conditions' ? ('action' in value ? 'query' : 'logic') : place;
      members.push(`${this.write(key, place)}:${this.within(key, member, inner)}`);
    }
    return `{${members.join(',')}}`;
  }

  private convert(value: object, place: Place): unknown {
    if (types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.fault('is an invalid Date');
      return place === 'query' ? `$DATE:${value.toISOString()}` : value.getTime();
    }
    if (types.isRegExp(value) && place === 'query') return { $regex: value.source, $options: value.flags };
    const { toJSON } = value as Members;
    if (typeof toJSON !== 'function') return value;
    const converted: unknown = toJSON.call(value);
    if (typeof converted !== 'object' || converted === null) return converted;
    for (const key of NARROWING) {
      if ((value as Members)[key] != null && (converted as Members)[key] === undefined)
        throw this.fault(`has ${key}, which its toJSON() leaves out`);
    }
    if (!Array.isArray(converted) && !isPlain(converted))
      throw this.fault('must give plain data from toJSON()');
    return converted;
  }

  private within(step: string | number, value: unknown, place: Place): string {
    if (this.path.push(step) > ARGUMENT_DEPTH) {
      throw new LimitError(`${this.where(4)}… is cyclic, or nested deeper than the limit of 100 levels.`);
    }
    const text = this.write(value, place);
    this.path.pop();
    return text;
  }

  private where(steps = Infinity): string {
    const parts = this.path
      .slice(0, steps)
      .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`));
    return parts.join('').replace(/^\./, '').toWellFormed() || 'The argument';
  }

  private fault(message: string): ValidationError {
    return new ValidationError(`${this.where()}: ${message}`, [{ path: [...this.path], message }]);
  }
}

export function toJson(argument: unknown): string {
  return new Writer().write(argument, 'argument');
}
