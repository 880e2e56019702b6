// One rule on a type with these attributes, as a plan and as single checks.
import { initAuthz } from 'gatewright';

export const read = (path) => ({ var: `resource.${path}` });

/** The rule as an allow and as a deny. Its first key tells JSON Logic from MongoDB syntax. */
export function bothWays(conditions) {
  const isLogic = /^([=!<>]+|in|some|none|all|and|or|starts_with|ends_with)$/.test(
    Object.keys(conditions)[0],
  );
  const policy = (effect) => [{ name: 'rule', effect, resources: ['doc'], conditions }];
  const permission = (action) => ({ action, resource: 'doc', conditions });
  return isLogic
    ? [{ policies: policy('allow') }, { permissions: ['read:doc'], policies: policy('deny') }]
    : [{ permissions: [permission('read')] }, { permissions: ['read:doc', permission('!read')] }];
}

export async function decide(type, { permissions = [], policies = [] }, rows = [], request = {}) {
  const schema = { user: { teams: 'string[]' }, resources: { doc: { actions: ['read'], ...type } } };
  const authz = initAuthz({ schema });
  authz.registerHooks({ onError() {} });
  try {
    await authz.apply({
      roles: [{ name: 'r', permissions }],
      policies,
      assignments: [{ userId: 'u', role: 'r', organizationId: request.organizationId }],
    });
    const asked = { session: { user: { id: 'u' } }, action: 'read', resource: 'doc', ...request };
    return {
      plan: await authz.filter(asked),
      allowed: (await authz.filterRecords(asked, rows)).map(({ id }) => id),
    };
  } finally {
    await authz.close();
  }
}
