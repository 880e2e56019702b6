// Warm role checks.
import { createMongoAbility } from '@casl/ability';
import { compete } from './support/measure.mjs';
import { casbinWith, caslRulesOf, cedarWith, permissionSets } from './support/peers.mjs';
import { printRace } from './support/report.mjs';
import { crowded, gatewrightWith, roleWorld } from './support/worlds.mjs';

const { users, requests, document } = roleWorld();
const byId = new Map(users.map((user) => [user.id, user]));
const gatewright = async (name, rules) => ({
  name,
  requests,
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
const cedarAllows = cedarWith(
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
printRace(
  'Roles: 1,000 users, each with 2 of 20 roles of 25 permissions',
  await compete([
    await gatewright('Gatewright', document),
    await gatewright('Gatewright, among unrelated rules', crowded(document)),
    {
      name: 'CASL, prebuilt',
      requests,
      check: ({ session, action, resource }) => abilities.get(session.user.id).can(action, resource),
    },
    {
      name: 'CASL, built per request',
      requests,
      check: ({ session, action, resource }) =>
        createMongoAbility(rules.get(session.user.id)).can(action, resource),
    },
    {
      name: 'LRU of permission sets',
      requests,
      check: ({ session, action, resource }) => isHeld(session.user.id, action, resource),
    },
    {
      name: 'Casbin',
      requests,
      check: ({ session, action, resource }) => enforcer.enforceSync(session.user.id, resource, action),
    },
    {
      name: 'Cedar',
      requests,
      check({ session: { user }, action, resource }) {
        const parents = byId.get(user.id).roles.map((role) => ({ type: 'Role', id: role.name }));
        return cedarAllows(user.id, action, { type: 'Type', id: resource }, [
          { uid: { type: 'User', id: user.id }, attrs: {}, parents },
        ]);
      },
    },
  ]),
);
