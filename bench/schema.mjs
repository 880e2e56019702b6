// The same warm checks with a schema and without.
import { initAuthz } from 'gatewright';
import { compete, range, seededRandom } from './support/measure.mjs';
import { printTable } from './support/report.mjs';

const attributes = {
  ownerId: 'string',
  amount: 'decimal',
  status: ['draft', 'sent'],
  organizationId: 'string',
};
const schemaWith = (tenant) => ({
  resources: {
    invoice: { actions: ['read', 'approve'], tenant, attributes },
    order: { actions: ['read'], tenant: 'id' },
  },
});

const users = range(1000).map((index) => ({ user: { id: `user${index}` } }));
const conditions = { amount: { $lte: 500 }, status: 'sent' };
const roles = [
  { name: 'approver', permissions: [{ action: 'approve', resource: 'invoice', scope: 'own', conditions }] },
  { name: 'reader', permissions: ['read:invoice'] },
];

async function contender(schema, organizationId, requests) {
  const authz = initAuthz({ schema, abacMode: 'combined' });
  const held = (index) => (index % 2 === 0 ? ['approver'] : ['approver', 'reader']);
  const assignments = users.flatMap(({ user }, index) =>
    held(index).map((role) => ({ userId: user.id, role, organizationId })),
  );
  await authz.apply({ roles, assignments });
  return { name: schema ? 'with a schema' : 'without', requests, check: authz.authorize };
}

function requestsOf(action, organizationId, resourceOf) {
  const random = seededRandom();
  return range(5000).map(() => {
    const session = users[random(users.length)];
    const ownerId = (random(2) === 0 ? session : users[random(users.length)]).user.id;
    const row = { ownerId, amount: random(700), status: random(4) === 0 ? 'draft' : 'sent', organizationId };
    return { session, action, resource: resourceOf(row), organizationId };
  });
}

const record = (row) => ({ type: 'invoice', attributes: row });
const rows = [];
for (const [name, action, organizationId, resourceOf] of [
  ['A role, on a type', 'read', undefined, () => 'invoice'],
  ["A role, on a tenant's type", 'read', 'acme', () => 'invoice'],
  ['Owner, amount and status', 'approve', undefined, record],
  ["The same on a tenant's record", 'approve', 'acme', record],
  [
    'The same with the amount as text',
    'approve',
    'acme',
    (row) => record({ ...row, amount: `${row.amount}.00` }),
  ],
]) {
  const requests = requestsOf(action, organizationId, resourceOf);
  const [without, typed] = await compete([
    await contender(undefined, organizationId, requests),
    await contender(schemaWith(organizationId && 'organizationId'), organizationId, requests),
  ]);
  rows.push([name, without.ns, typed.ns, typed.ns / without.ns]);
}
printTable('Checks with a schema', ['Check', 'ns without', 'ns with', 'Ratio'], rows);
