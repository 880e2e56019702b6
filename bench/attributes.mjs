// Warm checks that read attributes. Every contender gets the same request objects.
import { createMongoAbility } from '@casl/ability';
import jsonLogic from 'json-logic-js';
import { compete, range } from './support/measure.mjs';
import { casbinWith, caslRulesOf, cedarWith, permissionSets } from './support/peers.mjs';
import { printRace } from './support/report.mjs';
import { BOUND, OWNER_AND_BOUND, attributeWorld, crowded, gatewrightWith } from './support/worlds.mjs';

const { users, requests: drawn, document } = attributeWorld();

const asking = (resourceOf) => (random) => {
  const { session, row } = drawn[random(drawn.length)];
  return { session, action: 'approve', resource: resourceOf(row) };
};
const requests = asking(({ id, ownerId, amount }) => ({ type: 'invoice', id, ownerId, amount }));
const nested = asking((row) => ({
  type: 'invoice',
  id: row.id,
  ownerId: row.ownerId,
  attributes: { ...row },
}));
const unread = range(200).map((index) => [`column${index}`, index]);
const wideRows = new Map(
  drawn.map(({ row }) => [row, Object.fromEntries([['type', 'invoice'], ...Object.entries(row), ...unread])]),
);
const wide = asking((row) => wideRows.get(row));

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

const gatewright = async (name, rules, given = requests) => ({
  name,
  requests: given,
  check: (await gatewrightWith(rules)).authorize,
});

const caslRules = (user, amount) => [
  ...caslRulesOf(user),
  { action: 'approve', subject: 'invoice', conditions: { ownerId: user.id, [amount]: { $lte: BOUND } } },
];
const abilityOf = (rules) => createMongoAbility(rules, { detectSubjectType: (resource) => resource.type });
const rules = new Map(users.map((user) => [user.id, caslRules(user, 'amount')]));
function prebuilt(name, amount, given) {
  const abilities = new Map(users.map((user) => [user.id, abilityOf(caslRules(user, amount))]));
  return {
    name,
    requests: given,
    check: ({ session, action, resource }) => abilities.get(session.user.id).can(action, resource),
  };
}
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
    prebuilt('CASL, prebuilt', 'amount', requests),
    await gatewright('Gatewright, the row in attributes', document, nested),
    prebuilt('CASL, prebuilt, the row in attributes', 'attributes.amount', nested),
    {
      name: 'CASL, built per request',
      requests,
      check: ({ session, action, resource }) => abilityOf(rules.get(session.user.id)).can(action, resource),
    },
    {
      name: 'json-logic-js over an LRU',
      requests: nested,
      check: ({ session: { user }, action, resource }) =>
        isHeld(user.id, action, resource.type) || jsonLogic.apply(OWNER_AND_BOUND, { user, resource }),
    },
    {
      name: 'Casbin',
      requests,
      check: ({ session, action, resource }) => enforcer.enforceSync(session.user.id, resource, action),
    },
    {
      name: 'Cedar',
      requests,
      check({ session, resource: { id, ownerId, amount } }) {
        const uid = { type: 'Invoice', id };
        const attrs = { owner: { __entity: { type: 'User', id: ownerId } }, amount };
        return cedarAllows(session.user.id, 'approve', uid, [{ uid, attrs, parents: [] }]);
      },
    },
  ]),
);
