// Rows as the resources of checks, and copies of them. Nothing is spread, which would lose an ORM instance's getters.
import { types } from 'node:util';
import { asHolder, attribute, attributesOf, serialized, viewOf } from '../../common/attributes.js';
import { ValidationError } from '../../common/errors.js';
import { invalid, isObject, type Members } from '../../common/input.js';
import type { CheckOptions, PermittedFields } from '../../common/types/checks.js';
import { holderOf } from './values.js';

const memberOf = (holder: object | undefined, key: string): unknown => holder && attribute(holder, key);

/** `stated`, with what it leaves out at any depth taken from `actual`. */
function completed(stated: unknown, actual: unknown): unknown {
  if (stated === undefined || stated === actual) return actual;
  const top = holderOf(stated);
  const below = top && holderOf(actual);
  if (top === undefined || below === undefined) return stated;
  return viewOf((key) =>
    key === 'toJSON' ? undefined : completed(attribute(top, key), attribute(below, key)),
  );
}

/**
 * A row is both the descriptor and its attributes, as `resource.x` and `resource.attributes.x` are one column.
 * What `given` has comes first.
 */
export function descriptorOf(type: string, record: object, given?: object): object {
  let row: object | undefined;
  const attributes = (): object =>
    (row ??= holderOf(completed(memberOf(given, 'attributes') ?? undefined, record)) ?? record);
  return viewOf((key) => {
    if (key === 'type') return type;
    return key === 'attributes'
      ? attributes()
      : completed(memberOf(given, key), attribute(attributes(), key));
  });
}

/** The two checks of an update: its fields on the resource as it is, and as it would be. */
export function requestsOfUpdate<R extends CheckOptions & { resource: unknown }>(
  request: R,
  changes: unknown,
): R[] {
  const patch = isObject(changes) && asHolder('changes', changes) && dataOf(changes);
  if (!patch) throw invalid('changes', 'an object', changes);
  const changed = Object.keys(patch).filter((key) => patch[key] !== undefined);
  const nested = changed.find((key) => /^\$|\./.test(key));
  if (nested !== undefined)
    throw new ValidationError(
      `changes must hold fields with their new values, and not ${JSON.stringify(nested)}.`,
    );
  const { resource, fields } = request;
  if (!isObject(resource))
    throw invalid('The resource of an update', '{ type, attributes: record }', resource);
  const patched = (holder: object | undefined): object =>
    viewOf((key) => (changed.includes(key) ? patch[key] : memberOf(holder, key)));
  const before = asHolder('resource.attributes', attributesOf(resource));
  const after = patched(
    before ? holderOf(before) : viewOf((key) => (key === 'type' ? undefined : attribute(resource, key))),
  );
  const stated = patched(resource);
  const updated = viewOf((key) =>
    key === 'attributes' ? after : attribute(key === 'type' ? resource : stated, key),
  );
  const checked = {
    ...request,
    fields: [...changed, ...(Array.isArray(fields) ? (fields as string[]) : [])],
  };
  return [checked, { ...checked, resource: updated }];
}

function dataOf(record: object): Members {
  const data = types.isMap(record) ? Object.fromEntries(record as Map<string, unknown>) : serialized(record);
  if (!isObject(data)) throw invalid('The result of toJSON()', 'an object', data);
  return data;
}

/** Whether `key` is the field `name`, lies inside it, or is where a class keeps it, as `_name` or `__has_name__`. */
function belongsTo(key: string, name: string): boolean {
  if (key === name || key.startsWith(`${name}.`)) return true;
  const bare = key.replace(/_+$/, '');
  return (
    key.startsWith('_') &&
    bare.endsWith(`_${name}`) &&
    (bare !== key || /^_+$/.test(key.slice(0, -name.length)))
  );
}

/** A shallow copy with the permitted fields. */
export function copyOf(record: object, permitted: PermittedFields): Members {
  const source = dataOf(record);
  const keys =
    'only' in permitted
      ? permitted.only.filter((key) => Object.hasOwn(source, key) || attribute(source, key) !== undefined)
      : Object.keys(source).filter((key) => !permitted.except.some((name) => belongsTo(key, name)));
  return Object.fromEntries(keys.map((key) => [key, source[key]]));
}
