// Reads a request. This is on the path of every check, so text is validated only when it is first seen.
import { LimitError } from '../../common/errors.js';
import {
  idOf,
  idText,
  invalid,
  isObject,
  nameOf,
  optionalIdOf,
  unknownOption,
  type Members,
} from '../../common/input.js';
import { FIELDS } from '../../common/limits.js';
import { attribute } from '../../common/attributes.js';
import { MODES } from '../../common/modes.js';
import { userIdOf, userOf } from '../../common/session.js';
import type { AuthzConfig } from '../../common/types/config.js';
import { Flag } from '../../common/wire.js';
import type { Schema, Tenant } from '../schema.js';
import { isOutOfScope } from './scopes.js';
import {
  contradicts,
  differs,
  isForeign,
  missingOrganization,
  missingTenant,
  namesOnlyType,
  organizationAs,
  tenantOf,
} from './tenant.js';
import { FOREIGN } from './verdict.js';

export const OPTIONS = ['abacMode', 'context', 'organizationId', 'fields'];
const KEYS = ['session', 'action', 'resource', ...OPTIONS];
const INHERITED_BY_ALL = Object.prototype as Members;

export interface AccessRequest {
  /** Null when nobody is signed in. */
  readonly userId: string | null;
  user: object | undefined;
  readonly action: string;
  readonly type: string;
  descriptor: object | undefined;
  context: object | undefined;
  readonly organizationId: string | null;
  /** As JSON. */
  readonly fields: string | undefined;
  /** The mode's number, `FOREIGN`, `Flag.OutOfScope`, and once the addon has found that, `Flag.Related`. */
  flags: number;
  now: number;
  /** From the store, once the user's rules have been found. */
  roles: readonly string[];
}

/** What an instance asks of every request, beyond being well formed. */
export interface Demands {
  readonly schema: Schema | null;
  readonly requireOrganization: boolean;
  readonly scopes: AuthzConfig['scopes'];
}

export const NO_ROLES: readonly string[] = [];

/** The request of either calling form. `requests.map(authorize)` passes an index, and means the first. */
export function requestOf(first: unknown, action: unknown, resource: unknown, options: unknown): unknown {
  if (typeof action === 'number' || (action === undefined && resource === undefined)) return first;
  if (options === undefined) return { session: first, action, resource };
  if (!isObject(options)) throw invalid('options', 'an object', options);
  for (const key in options)
    if (!isOption(key) && Object.hasOwn(options, key)) throw unknownOption('A check', key, OPTIONS);
  const { abacMode, context, organizationId, fields } = options;
  return { session: first, action, resource, abacMode, context, organizationId, fields };
}

export interface BareRequest {
  session: unknown;
  action: string;
  resource: string;
  organizationId?: string | null;
}

/** Whether the request names just a type, and has no option but the organization. Its action is not looked at. */
export function isBare(request: unknown): request is BareRequest {
  if (typeof request !== 'object' || request === null || typeof (request as Members).resource !== 'string')
    return false;
  for (const key in request) if (!isKey(key)) return false;
  const { abacMode, context, organizationId, fields } = request as Members;
  const hasOptions = abacMode !== undefined || context !== undefined || fields !== undefined;
  return !hasOptions && (organizationId == null || typeof organizationId === 'string') && !isPolluted();
}

/** Named one by one, because searching a list would show in the time of a check. */
const isOption = (key: string): boolean =>
  key === 'organizationId' || key === 'context' || key === 'fields' || key === 'abacMode';
const isKey = (key: string): boolean =>
  key === 'session' || key === 'action' || key === 'resource' || isOption(key);

export function questionOf(
  request: unknown,
  defaultMode: number,
  now: number,
  demands: Demands,
): AccessRequest {
  if (typeof request !== 'object' || request === null) {
    throw invalid('A request', '{ session, action, resource }', request);
  }
  // A misspelt `fields` or `organizationId` would check less than its author meant to.
  for (const key in request) {
    if (!isKey(key) && Object.hasOwn(request, key)) throw unknownOption('A check', key, KEYS);
  }
  const { session, action, resource, abacMode, context, organizationId, fields } = isPolluted()
    ? ownPart(request)
    : (request as Members);
  const descriptor = typeof resource === 'object' && resource !== null ? resource : undefined;
  const user = userOf(session);
  const type = (descriptor === undefined ? resource : (descriptor as Members).type) as string;
  const { schema } = demands;
  const tenant = schema?.types.get(type)?.tenant;
  let organization = organizationId == null ? null : idText('organizationId', organizationId);
  let flags = abacMode === undefined ? defaultMode : modeOf(abacMode);
  if (context != null && typeof context !== 'object') throw invalid('context', 'an object', context);
  if (tenant === undefined) {
    if (organization !== null && descriptor !== undefined && isForeign(descriptor, organization))
      flags |= FOREIGN;
  } else {
    const own = descriptor && tenantOf(descriptor, tenant);
    if (own == null && descriptor !== undefined && !namesOnlyType(descriptor))
      refuse(schema, action, type, missingTenant(type, tenant));
    if ((organization ?? own) != null) organization = organizationAs(tenant, organization ?? own);
    if (
      organization !== null &&
      own != null &&
      (differs(own, tenant, organization) || contradicts(descriptor as object, tenant, organization))
    )
      flags |= FOREIGN;
  }
  if (organization === null && (tenant !== undefined || demands.requireOrganization))
    refuse(schema, action, type, missingOrganization(type, tenant));
  if (demands.scopes !== undefined && isOutOfScope(demands.scopes, session, action, type))
    flags |= Flag.OutOfScope;
  const fieldsJson = fields === undefined ? undefined : fieldsOf(fields);
  if (schema !== null && Array.isArray(fields)) schema.checkFields(action, type, fields as string[]);
  return {
    userId: user === undefined ? null : userIdOf(user),
    user,
    action: action as string,
    type,
    descriptor,
    context: context ?? undefined,
    organizationId: organization,
    fields: fieldsJson,
    flags,
    now,
    roles: NO_ROLES,
  };
}

/** A misspelt name is the likelier mistake, so it is reported first. */
function refuse(schema: Schema | null, action: unknown, type: string, error: Error): never {
  schema?.checkTarget(action, type);
  throw error;
}

/**
 * The same question about another resource of the same type. It is foreign if either resource is, and a record
 * whose tenant is null belongs to no organization.
 */
export function withDescriptor(
  question: AccessRequest,
  descriptor: object,
  tenant: Tenant | undefined,
): AccessRequest {
  const { organizationId: organization, flags } = question;
  const own = tenant && tenantOf(descriptor, tenant);
  const isOutside =
    organization !== null &&
    (tenant === undefined
      ? isForeign(descriptor, organization)
      : own === null || differs(own, tenant, organization));
  return { ...question, descriptor, flags: isOutside ? flags | FOREIGN : flags };
}

/** For a question that has missed the remembered answers, whose keys are all valid. */
export function validate(question: AccessRequest, schema: Schema | null): void {
  nameOf('action', question.action);
  nameOf(question.descriptor ? 'resource.type' : 'resource', question.type);
  if (question.userId !== null) idOf('session.user.id', question.userId);
  optionalIdOf('organizationId', question.organizationId);
  schema?.checkTarget(question.action, question.type);
}

/** Named one by one, which the compiler folds to a constant. */
function isPolluted(): boolean {
  const all = INHERITED_BY_ALL;
  return (all.session ?? all.abacMode ?? all.context ?? all.organizationId ?? all.fields) !== undefined;
}

function ownPart(request: object): Members {
  return Object.fromEntries(KEYS.map((key) => [key, attribute(request, key)]));
}

function modeOf(name: unknown): number {
  const mode = (MODES as readonly unknown[]).indexOf(name);
  if (mode < 0) throw invalid('abacMode', "one of 'fallback', 'constraint', 'combined'", name);
  return mode;
}

function fieldsOf(fields: unknown): string | undefined {
  if (fields === null) return undefined;
  if (fields === 'any') return '"any"';
  if (!Array.isArray(fields)) throw invalid('fields', "a list of names or 'any'", fields);
  if (fields.length > FIELDS)
    throw new LimitError(`fields has ${fields.length} entries; the limit is ${FIELDS}.`);
  return JSON.stringify(Array.from(fields, (name, index) => nameOf(`fields[${index}]`, name)));
}
