// Rows as the resources of checks, and copies of them. Nothing is spread, which would lose an ORM instance's getters.
import { types } from 'node:util';
import { asHolder, attribute, attributesOf, serialized, viewOf } from '../../common/attributes.js';
import { ValidationError } from '../../common/errors.js';
import { invalid, isObject, type Members } from '../../common/input.js';
import type { CheckOptions, PermittedFields } from '../../common/types/checks.js';
import { gettersOf, holderOf } from './values.js';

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

/** An instance may keep a change where listing its members does not find it, and the ORM would still write it. */
function readChanges(changes: unknown): Map<string, unknown> {
  const isListed =
    isObject(changes) && !('toJSON' in changes) && !('then' in changes) && gettersOf(changes).length === 0;
  if (!isListed && !types.isMap(changes)) throw invalid('changes', 'a plain object', changes);
  const entries = types.isMap(changes) ? [...(changes as Map<string, unknown>)] : Object.entries(changes);
  const [nested] = entries.find(([key]) => /^\$|\./.test(key)) ?? [];
  if (nested !== undefined)
    throw new ValidationError(
      `changes must hold fields with their new values, and not ${JSON.stringify(nested)}.`,
    );
  return new Map(entries.filter(([, value]) => value !== undefined));
}

/** The checks of an update: its fields on the resource as it is, and as it would be. */
export function requestsOfUpdate<R extends CheckOptions & { resource: unknown }>(
  request: R,
  given: unknown,
): R[] {
  const changes = readChanges(given);
  const { resource, fields, organizationId } = request;
  if (!isObject(resource))
    throw invalid('The resource of an update', '{ type, attributes: record }', resource);
  const attributes = asHolder('resource.attributes', attributesOf(resource));
  const before = attributes
    ? holderOf(attributes)
    : viewOf((key) => (key === 'type' ? undefined : attribute(resource, key)));
  const after = viewOf((key) => (changes.has(key) ? changes.get(key) : memberOf(before, key)));

  /** The descriptor, with the new value of the column that `columnOf` gives for each of its members. */
  const updated = (columnOf: (key: string) => string): object =>
    viewOf((key) => {
      if (key === 'attributes') return after;
      if (key === 'type' || !changes.has(columnOf(key))) return attribute(resource, key);
      // A row of no organization shows in all of them, so that move leaves this one too.
      const isDisowned =
        key === 'organizationId' && organizationId != null && attribute(resource, key) !== null;
      return changes.get(columnOf(key)) ?? (isDisowned ? '' : null);
    });
  // As in `ownerId: row.authorId`, a descriptor may restate a column under another name. Which one is not known.
  const restated = [...changes.keys()].flatMap((column) => {
    const restates = (key: string): boolean =>
      key !== 'type' &&
      key !== column &&
      memberOf(before, key) === undefined &&
      isSameId(resource[key], memberOf(before, column));
    return Object.keys(resource).some(restates) ? [updated((key) => (restates(key) ? column : key))] : [];
  });
  const checked = {
    ...request,
    fields: [...changes.keys(), ...(Array.isArray(fields) ? (fields as string[]) : [])],
  };
  return [resource, updated((key) => key), ...restated].map((state) => ({ ...checked, resource: state }));
}

const isSameId = (a: unknown, b: unknown): boolean => a != null && b != null && String(a) === String(b);

function dataOf(record: object): Members {
  const data = types.isMap(record) ? Object.fromEntries(record as Map<string, unknown>) : serialized(record);
  if (!isObject(data)) throw invalid('The result of toJSON()', 'an object', data);
  return data;
}

/** Whether `key` is the field `name` or lies inside it, or is where a getter keeps it, as `_name` or `__has_name__`. */
function belongsTo(key: string, name: string, record: object): boolean {
  if (key === name || key.startsWith(`${name}.`)) return true;
  if (!key.startsWith('_')) return false;
  const isWrapped = key.startsWith('__') && key.endsWith(`_${name}__`);
  return isWrapped || (key.replace(/^_+/, '') === name && gettersOf(record).includes(name));
}

/** A shallow copy with the permitted fields. */
export function copyOf(record: object, permitted: PermittedFields): Members {
  const source = dataOf(record);
  const keys =
    'only' in permitted
      ? permitted.only.filter((key) => Object.hasOwn(source, key) || attribute(source, key) !== undefined)
      : Object.keys(source).filter((key) => !permitted.except.some((name) => belongsTo(key, name, record)));
  return Object.fromEntries(keys.map((key) => [key, source[key]]));
}
