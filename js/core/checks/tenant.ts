// Reads the organization that a resource names.
import { attribute, attributesOf } from '../../common/attributes.js';
import { ValidationError } from '../../common/errors.js';
import { invalid, isObject } from '../../common/input.js';
import { Tag } from '../../common/wire.js';
import type { Tenant } from '../schema.js';
import { Tagged, holderOf, isOrdinary, meaningOf } from './values.js';

function inRow(descriptor: object, key: string): unknown {
  const row = attributesOf(descriptor);
  if (!isObject(row)) return undefined;
  return attribute(row, key) ?? attribute(isOrdinary(row) ? row : (holderOf(row) ?? row), key);
}

/** Undefined if the value is no id. */
function textOf(id: unknown): string | undefined {
  const named = typeof id === 'object' && id !== null ? meaningOf(id) : id;
  if (named instanceof Tagged) return named.tag === Tag.Decimal ? named.text : undefined;
  return ['string', 'number', 'bigint'].includes(typeof named) ? String(named) : undefined;
}

const isAnother = (given: unknown, organization: string): boolean =>
  given != null && given !== organization && textOf(given) !== organization;

/** Whether the descriptor, or else its row, names another organization. One that cannot be read is another. */
export const isForeign = (descriptor: object, organization: string): boolean =>
  isAnother(attribute(descriptor, 'organizationId') ?? inRow(descriptor, 'organizationId'), organization);

/**
 * An organization's id in the one spelling that its declared type has. A database takes `07` for 7 and ignores
 * a uuid's case, so another spelling would reach the organization's rows without its rules.
 */
export function organizationAs({ type, attribute: name }: Tenant, id: unknown): string {
  const isRounded = typeof id === 'number' && !Number.isSafeInteger(id);
  const text = typeof id === 'string' ? id : isRounded ? undefined : textOf(id);
  if (text === undefined || (type === 'integer' && typeof id !== 'number' && !/^(0|-?[1-9]\d*)$/.test(text)))
    throw invalid(`The organization, which is kept in "${name}",`, `an id of the type ${type}`, id);
  return type === 'uuid' ? text.toLowerCase() : text;
}

/** What a record gives as its tenant, in the descriptor or in its attributes. */
export function tenantOf(descriptor: object, tenant: Tenant): unknown {
  const inAttributes = inRow(descriptor, tenant.attribute);
  return inAttributes === undefined ? attribute(descriptor, tenant.attribute) : inAttributes;
}

/** Whether a descriptor, whose tenant is `organization`, also names another one. */
export const contradicts = (descriptor: object, tenant: Tenant, organization: string): boolean =>
  differs(attribute(descriptor, tenant.attribute), tenant, organization) ||
  (tenant.hasAlias && differs(attribute(descriptor, 'organizationId'), tenant, organization));

export const differs = (id: unknown, tenant: Tenant, organization: string): boolean =>
  id != null && id !== organization && organizationAs(tenant, id) !== organization;

/** `{ type }` alone asks about the type, as its name does. */
export const namesOnlyType = (descriptor: object): boolean =>
  isOrdinary(descriptor) && Object.keys(descriptor).join() === 'type';

export const missingTenant = (type: string, { attribute: name }: Tenant): ValidationError =>
  new ValidationError(
    `A record of the type ${JSON.stringify(type)} needs its attribute "${name}", which names its organization. It is missing or null: select it with the record.`,
  );

export const missingOrganization = (type: string, tenant: Tenant | undefined): ValidationError =>
  new ValidationError(
    tenant === undefined
      ? 'This check needs an organizationId, because multiTenancy.requireOrganization is set.'
      : `The records of the type ${JSON.stringify(type)} belong to organizations, so a filter or a check without a record needs an organizationId.`,
  );
