import { as, holding } from '../support/authz.mjs';

export const v = (path) => ({ var: `resource.attributes.${path}` });

/** A permission's conditions, or with `logic` a policy's, as the only allow or as a deny on what is otherwise allowed. */
async function withRule(t, effect, { logic, ...permission }, config) {
  const action = effect === 'deny' ? '!read' : 'read';
  const permissions = logic === undefined ? [{ action, resource: 'doc', conditions: permission }] : [];
  const policies = logic === undefined ? [] : [{ effect, conditions: logic }];
  if (effect === 'deny') permissions.push('read:doc');
  const authz = await holding(t, permissions, policies, { abacMode: 'combined', ...config });
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const on = (resource, user) => authz.authorize(as('u', user), 'read', resource);
  return { authz, errors, on, allows: (attributes, user) => on({ type: 'doc', attributes }, user) };
}

export const allowIf = (t, rule, config) => withRule(t, 'allow', rule, config);
export const denyIf = (t, rule, config) => withRule(t, 'deny', rule, config);
