// The file that `gatewright test` runs. It is read as strictly as a policy file, by src/model/form/test_table.rs.
import { readBytes } from '../policy-file/decode.js';
import { readSound, type Reading } from '../policy-file/read.js';
import type { CheckOptions, Reason, ResourceDescriptor } from '../../common/types/checks.js';
import type { AuthzConfig } from '../../common/types/config.js';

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
  placeholders?: [name: string, value: unknown][];
  users?: [key: string, user: TestUser | null][];
  resources?: [name: string, resource: ResourceDescriptor][];
  tests: TestCase[];
}

export const readTestTable = (file: string): Reading<TestTable> => readSound('tests', readBytes(file), file);
