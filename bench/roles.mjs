// Warm role checks.
import { createMongoAbility } from '@casl/ability';
import { compete } from './support/measure.mjs';
import { casbinWith, caslRulesOf, cedarWith, permissionSets } from './support/peers.mjs';
import { printRace } from './support/report.mjs';
import { crowded, gatewrightWith, roleWorld, sessionsOf } from './support/worlds.mjs';

const { users, requests, document } = roleWorld();
const byId = new Map(users.map((user) => [user.id, user]));
const sessions = sessionsOf(users);
const ours = requests.map(({ userId, action, resource }) => ({
  session: sessions.get(userId),
  action,
  resource,
}));
const gatewright = async (name, rules) => ({
  name,
  requests: ours,
  check: (await gatewrightWith(rules)).authorize,
});

const rules = new Map(users.map((user) => [user.id, caslRulesOf(user)]));
const abilities = new Map(users.map(({ id }) => [id, createMongoAbility(rules.get(id))]));
const isHeld = permissionSets(users);

// The cheap comparisons first, as Casbin's notes on performance advise.
const enforcer = await casbinWith('r.obj == p.obj && r.act == p.act && g(r.sub, p.sub)');
await enforcer.addPolicies(
  document.roles.flatMap((role) =>
    role.permissions.map(({ action, resource }) => [role.name, resource, action]),
  ),
);
await enforcer.addGroupingPolicies(document.assignments.map(({ userId, role }) => [userId, role]));

// One policy for each role and action.
const cedar = cedarWith(
  document.roles
    .flatMap(({ name, permissions }) =>
      [...new Set(permissions.map(({ action }) => action))].map((action) => {
        const types = permissions
          .filter((held) => held.action === action)
          .map((held) => `Type::"${held.resource}"`);
        return `permit(principal in Role::"${name}", action == Action::"${action}", resource) when { resource in [${types}] };`;
      }),
    )
    .join('\n'),
);
const cedarCalls = requests.map(({ userId, action, resource }) => {
  const parents = byId.get(userId).roles.map((role) => ({ type: 'Role', id: role.name }));
  return cedar.call(userId, action, { type: 'Type', id: resource }, [
    { uid: { type: 'User', id: userId }, attrs: {}, parents },
  ]);
});

printRace(
  'Roles: 1,000 users, each with 2 of 20 roles of 25 permissions',
  await compete([
    await gatewright('Gatewright', document),
    await gatewright('Gatewright, among unrelated rules', crowded(document)),
    {
      name: 'CASL, prebuilt',
      requests,
      check: ({ userId, action, resource }) => abilities.get(userId).can(action, resource),
    },
    {
      name: 'CASL, built per request',
      requests,
      check: ({ userId, action, resource }) => createMongoAbility(rules.get(userId)).can(action, resource),
    },
    {
      name: 'LRU of permission sets',
      requests,
      check: ({ userId, action, resource }) => isHeld(userId, action, resource),
    },
    {
      name: 'Casbin',
      requests,
      check: ({ userId, action, resource }) => enforcer.enforceSync(userId, resource, action),
    },
    { name: 'Cedar', requests: cedarCalls, check: cedar.check },
  ]),
);
