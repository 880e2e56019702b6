// Warm checks that read attributes.
import { createMongoAbility, subject } from '@casl/ability';
import jsonLogic from 'json-logic-js';
import { compete, range } from './support/measure.mjs';
import { casbinWith, caslRulesOf, cedarWith, permissionSets } from './support/peers.mjs';
import { printRace } from './support/report.mjs';
import {
  BOUND,
  OWNER_AND_BOUND,
  attributeWorld,
  crowded,
  gatewrightWith,
  sessionsOf,
} from './support/worlds.mjs';

const { users, requests, document } = attributeWorld();
const sessions = sessionsOf(users);
const ourRequests = (attributesOf) =>
  requests.map(({ userId, id, ownerId, amount }) => ({
    session: sessions.get(userId),
    action: 'approve',
    resource: { type: 'invoice', id, ownerId, attributes: attributesOf(amount) },
  }));
const ours = ourRequests((amount) => ({ amount }));
const unread = Object.fromEntries(range(200).map((index) => [`column${index}`, index]));
const wide = ourRequests((amount) => Object.fromEntries([['amount', amount], ...Object.entries(unread)]));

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
const { authorize } = await gatewrightWith(document);

const rules = new Map(
  users.map((user) => [
    user.id,
    [
      ...caslRulesOf(user),
      { action: 'approve', subject: 'invoice', conditions: { ownerId: user.id, amount: { $lte: BOUND } } },
    ],
  ]),
);
const abilities = new Map(users.map(({ id }) => [id, createMongoAbility(rules.get(id))]));
const tagged = requests.map(({ userId, ...invoice }) => ({ userId, invoice: subject('invoice', invoice) }));
const isHeld = permissionSets(users);

const enforcer = await casbinWith(`r.act == "approve" && r.obj.ownerId == r.sub && r.obj.amount <= ${BOUND}`);

const cedar = cedarWith(
  `permit(principal, action == Action::"approve", resource is Invoice) when { resource.owner == principal && resource.amount <= ${BOUND} };`,
);
const cedarCalls = requests.map(({ userId, id, ownerId, amount }) => {
  const uid = { type: 'Invoice', id };
  return cedar.call(userId, 'approve', uid, [
    { uid, attrs: { owner: { __entity: { type: 'User', id: ownerId } }, amount }, parents: [] },
  ]);
});

printRace(
  'Attributes: owner and a numeric bound, half the resources owned',
  await compete([
    { name: 'Gatewright', requests: ours, check: authorize },
    {
      name: 'Gatewright, as a conditional permission',
      requests: ours,
      check: (await gatewrightWith(asPermission)).authorize,
    },
    { name: 'Gatewright, 200 unread attributes', requests: wide, check: authorize },
    {
      name: 'Gatewright, among unrelated rules',
      requests: ours,
      check: (await gatewrightWith(crowded(document))).authorize,
    },
    {
      name: 'CASL, prebuilt',
      requests: tagged,
      check: ({ userId, invoice }) => abilities.get(userId).can('approve', invoice),
    },
    {
      name: 'CASL, built per request',
      requests: tagged,
      check: ({ userId, invoice }) => createMongoAbility(rules.get(userId)).can('approve', invoice),
    },
    {
      name: 'json-logic-js over an LRU',
      requests: ours,
      check: ({ session: { user }, action, resource }) =>
        isHeld(user.id, action, resource.type) ||
        jsonLogic.apply(OWNER_AND_BOUND, { user, resource, action }),
    },
    {
      name: 'Casbin',
      requests: tagged,
      check: ({ userId, invoice }) => enforcer.enforceSync(userId, invoice, 'approve'),
    },
    { name: 'Cedar', requests: cedarCalls, check: cedar.check },
  ]),
);
