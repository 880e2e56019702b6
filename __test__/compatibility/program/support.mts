import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { initAuthz } from 'gatewright';
import type { Authz, AuthzConfig, PermissionInput, Session, SessionUser } from 'gatewright';

const user: SessionUser = { id: 'ann', team: 'red' };
export const ann: Session = { user };

export function open(t: TestContext, config?: AuthzConfig): Authz {
  const authz = initAuthz(config);
  t.after(authz.close);
  return authz;
}

/** An instance in which Ann holds `permissions` through the role `member`, globally and in `acme`. */
export async function holding(
  t: TestContext,
  permissions: PermissionInput[],
  config?: AuthzConfig,
): Promise<Authz> {
  const authz = open(t, config);
  await authz.createRole({ name: 'member', permissions });
  for (const organizationId of [null, 'acme'])
    await authz.assignRole({ userId: 'ann', role: 'member', organizationId });
  return authz;
}

/** The members named in `expected` are equal. Later versions may add others. */
export function has<T extends object>(actual: T | null | undefined, expected: NoInfer<Partial<T>>): void {
  assert.ok(actual);
  const keys = Object.keys(expected) as (keyof T)[];
  assert.deepEqual(Object.fromEntries(keys.map((key) => [key, actual[key]])), expected);
}
