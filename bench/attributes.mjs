// Warm checks that read attributes. Each contender starts from a session and a row, and makes its call as an app would.
import { createMongoAbility, subject } from '@casl/ability';
import jsonLogic from 'json-logic-js';
import { compete, range } from './support/measure.mjs';
import { casbinWith, caslRulesOf, cedarWith, permissionSets } from './support/peers.mjs';
import { printRace } from './support/report.mjs';
import { BOUND, OWNER_AND_BOUND, attributeWorld, crowded, gatewrightWith } from './support/worlds.mjs';

const { users, requests, document } = attributeWorld();

const unread = range(200).map((index) => [`column${index}`, index]);
const wide = requests.map(({ session, row }) => ({
  session,
  row: Object.fromEntries([...Object.entries(row), ...unread]),
}));
// CASL marks the rows that it is given, so it gets its own.
const marked = requests.map(({ session, row }) => ({ session, row: { ...row } }));

const conditional = {
  action: 'approve',
  resource: 'invoice',
  scope: 'own',
  conditions: { amount: { $lte: BOUND } },
};
const asPermission = {
  roles: [...document.roles, { name: 'approver', permissions: [conditional] }],
  assignments: [...document.assignments, ...users.map(({ id }) => ({ userId: id, role: 'approver' }))],
};

const descriptorOf = (row) => ({ type: 'invoice', id: row.id, ownerId: row.ownerId, attributes: row });

async function gatewright(name, rules, given = requests) {
  const { authorize } = await gatewrightWith(rules);
  return {
    name,
    requests: given,
    check: ({ session, row }) => authorize({ session, action: 'approve', resource: descriptorOf(row) }),
  };
}

const ownRule = (user) => ({
  action: 'approve',
  subject: 'invoice',
  conditions: { ownerId: user.id, amount: { $lte: BOUND } },
});
const rules = new Map(users.map((user) => [user.id, [...caslRulesOf(user), ownRule(user)]]));
const abilities = new Map(users.map(({ id }) => [id, createMongoAbility(rules.get(id))]));
const isHeld = permissionSets(users);
const enforcer = await casbinWith(`r.act == "approve" && r.obj.ownerId == r.sub && r.obj.amount <= ${BOUND}`);
const cedarAllows = cedarWith(
  `permit(principal, action == Action::"approve", resource is Invoice) when { resource.owner == principal && resource.amount <= ${BOUND} };`,
);

printRace(
  'Attributes: owner and a numeric bound, half the resources owned',
  await compete([
    await gatewright('Gatewright', document),
    await gatewright('Gatewright, as a conditional permission', asPermission),
    await gatewright('Gatewright, 200 unread attributes', document, wide),
    await gatewright('Gatewright, among unrelated rules', crowded(document)),
    {
      name: 'CASL, prebuilt',
      requests: marked,
      check: ({ session, row }) => abilities.get(session.user.id).can('approve', subject('invoice', row)),
    },
    {
      name: 'CASL, built per request',
      requests: marked,
      check: ({ session, row }) =>
        createMongoAbility(rules.get(session.user.id)).can('approve', subject('invoice', row)),
    },
    {
      name: 'json-logic-js over an LRU',
      requests,
      check: ({ session: { user }, row }) =>
        isHeld(user.id, 'approve', 'invoice') ||
        jsonLogic.apply(OWNER_AND_BOUND, { user, resource: descriptorOf(row) }),
    },
    {
      name: 'Casbin',
      requests,
      check: ({ session, row }) => enforcer.enforceSync(session.user.id, row, 'approve'),
    },
    {
      name: 'Cedar',
      requests,
      check({ session, row: { id, ownerId, amount } }) {
        const uid = { type: 'Invoice', id };
        const attrs = { owner: { __entity: { type: 'User', id: ownerId } }, amount };
        return cedarAllows(session.user.id, 'approve', uid, [{ uid, attrs, parents: [] }]);
      },
    },
  ]),
);
