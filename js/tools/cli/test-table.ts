// The file that `gatewright test` runs. It is read as strictly as a policy file.
import { MODES } from '../../common/modes.js';
import { readBytes } from '../policy-file/decode.js';
import { member } from '../policy-file/document.js';
import { readAs, type Reading } from '../policy-file/read.js';
import { flag, instant, json, jsonObject, name, oneOf, prose, typedId } from '../policy-file/scalars.js';
import { listOf, mapOf, nullable, record, type Shape } from '../policy-file/shapes.js';
import type { CheckOptions, Reason, ResourceDescriptor } from '../../common/types/checks.js';
import type { AuthzConfig, MultiTenancyConfig } from '../../common/types/config.js';
import { ISOLATION_LEVELS } from './settings.js';

export interface TestUser {
  /** Default: the user's key in the table. */
  id?: string | number;
  roles?: string[];
  /** Where `roles` are assigned. */
  organizationId?: string | null;
  /** The other members of `session.user`. */
  attributes?: Record<string, unknown> | null;
}

export interface TestCase extends CheckOptions {
  name?: string;
  /** Null: not signed in. */
  user: string | number | null;
  action: string[];
  resource: string | ResourceDescriptor;
  expect: 'allow' | 'deny';
  reason?: Reason;
  now?: string;
}

type Options = Pick<
  AuthzConfig,
  'abacMode' | 'multiTenancy' | 'publicRole' | 'strictDenies' | 'policiesOverrideDeny' | 'timeZone'
>;

export interface TestTable {
  policy?: string;
  now?: string;
  options?: Options | null;
  placeholders?: Map<string, unknown>;
  users?: Map<string, TestUser | null>;
  resources?: Map<string, ResourceDescriptor>;
  tests: TestCase[];
}

const descriptor = record<ResourceDescriptor>(
  {
    type: name,
    id: nullable(typedId),
    ownerId: nullable(typedId),
    organizationId: nullable(typedId),
    attributes: nullable(jsonObject),
  },
  ['type'],
);

const filled =
  <T>(item: Shape<T>): Shape<T[]> =>
  (node, at) => {
    const items = listOf(item)(node, at);
    return items?.length === 0 ? at.fault(node, `${at.label} is empty, so nothing would be tested.`) : items;
  };

const actions: Shape<string[]> = (node, at) =>
  node.kind === 'list' ? filled(member)(node, at) : [member(node, at) as string];

const testCase = record<TestCase>(
  {
    user: nullable(typedId),
    action: actions,
    resource: (node, at) => (node.kind === 'map' ? descriptor(node, at) : name(node, at)),
    expect: oneOf(['allow', 'deny']),
    name: prose,
    reason: oneOf(['rbac-allowed', 'rbac-denied', 'abac-allowed', 'abac-denied', 'no-session']),
    context: jsonObject,
    organizationId: nullable(name),
    abacMode: oneOf(MODES),
    fields: (node, at) => (node.kind === 'scalar' && node.text === 'any' ? 'any' : listOf(member)(node, at)),
    now: instant,
  },
  ['user', 'action', 'resource', 'expect'],
);

const options = record<Options>({
  abacMode: oneOf(MODES),
  multiTenancy: record<MultiTenancyConfig>({
    isolationLevel: oneOf(ISOLATION_LEVELS),
    allowCrossOrganization: flag,
  }),
  publicRole: name,
  strictDenies: flag,
  policiesOverrideDeny: flag,
  timeZone: name,
});

const user = record<TestUser>({
  id: typedId,
  roles: listOf(member),
  organizationId: nullable(name),
  attributes: nullable(jsonObject),
});

const testTable = record<TestTable>(
  {
    policy: prose,
    tests: filled(testCase),
    users: mapOf(nullable(user)),
    resources: mapOf(descriptor),
    now: instant,
    options: nullable(options),
    placeholders: mapOf(json),
  },
  ['tests'],
);

export function readTestTable(file: string): Reading<TestTable> {
  const reading = readAs(testTable, readBytes(file), file);
  if (reading.faults.length > 0) throw reading.errorWith([]);
  return reading;
}
