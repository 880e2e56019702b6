// Reads the organization that a resource names.
import { attribute, attributesOf } from '../../common/attributes.js';
import { isObject } from '../../common/input.js';
import { Tag } from '../../common/wire.js';
import { Tagged, holderOf, isOrdinary, meaningOf } from './values.js';

/** Whether the descriptor or its row names another organization. One that cannot be read is another. */
export function isForeign(descriptor: object, organization: string): boolean {
  if (isAnother(attribute(descriptor, 'organizationId'), organization)) return true;
  const row = attributesOf(descriptor);
  if (!isObject(row)) return false;
  const direct = attribute(row, 'organizationId');
  return isAnother(
    direct ?? (isOrdinary(row) ? null : attribute(holderOf(row) ?? row, 'organizationId')),
    organization,
  );
}

function isAnother(given: unknown, organization: string): boolean {
  if (given == null || given === organization) return false;
  const named = typeof given === 'object' ? meaningOf(given) : given;
  if (named instanceof Tagged) return named.tag !== Tag.Decimal || named.text !== organization;
  return !['string', 'number', 'bigint'].includes(typeof named) || String(named) !== organization;
}
