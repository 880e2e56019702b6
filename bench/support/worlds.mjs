// The users, roles and requests that every contender gets.
import { initAuthz } from 'gatewright';
import { range, seededRandom } from './measure.mjs';

const REQUESTS = 20_000;
const ACTIONS = ['create', 'read', 'update', 'delete', 'list'];
const TYPES = range(20).map((index) => `type${index}`);

export const drawTarget = (random) => ({
  action: ACTIONS[random(ACTIONS.length)],
  resource: TYPES[random(TYPES.length)],
});

export function distinct(count, draw) {
  const found = new Map();
  while (found.size < count) {
    const drawn = draw();
    found.set(JSON.stringify(drawn), drawn);
  }
  return [...found.values()];
}

/** Users who each hold 2 of 20 roles of 25 permissions. */
export function roleWorld(userCount = 1000) {
  const random = seededRandom(7);
  const target = () => drawTarget(random);
  const roles = range(20).map((index) => ({ name: `role${index}`, permissions: distinct(25, target) }));
  const users = range(userCount).map((index) => ({
    id: `user${index}`,
    roles: distinct(2, () => random(roles.length)).map((at) => roles[at]),
  }));
  const sessions = users.map(({ id }) => ({ user: { id } }));
  const requests = (draw) => {
    const { action, resource } = drawTarget(draw);
    return { session: sessions[draw(sessions.length)], action, resource };
  };
  const assignments = users.flatMap((user) =>
    user.roles.map((role) => ({ userId: user.id, role: role.name })),
  );
  return { users, sessions, requests, document: { roles, assignments } };
}

export const permissionsOf = (user) => user.roles.flatMap((role) => role.permissions);

export const BOUND = 500;
export const OWNER_AND_BOUND = {
  and: [
    { '===': [{ var: 'resource.ownerId' }, { var: 'user.id' }] },
    { '<=': [{ var: 'resource.attributes.amount' }, BOUND] },
  ],
};

/** The same users, asking to approve invoices. Half of the invoices are their own. */
export function attributeWorld() {
  const { users, sessions, document } = roleWorld();
  const random = seededRandom(11);
  const requests = range(REQUESTS).map((index) => {
    const session = sessions[random(users.length)];
    const owner = index % 2 === 0 ? session.user : users[random(users.length)];
    return { session, row: { id: `invoice${index}`, ownerId: owner.id, amount: random(750) } };
  });
  const policies = [
    {
      name: 'own',
      effect: 'allow',
      actions: ['approve'],
      resources: ['invoice'],
      conditions: OWNER_AND_BOUND,
    },
  ];
  return { users, requests, document: { ...document, policies } };
}

/** With 100,000 more permissions, in the very roles that users hold, and 10,000 more policies. */
export function crowded({ roles, assignments, policies = [] }) {
  const unrelated = (role) =>
    range(100_000 / roles.length).map((index) => `${ACTIONS[index % 5]}:${role.name}-other${index}`);
  const more = range(10_000).map((index) => ({
    name: `other${index}`,
    effect: 'deny',
    resources: [`other${index}`],
    conditions: OWNER_AND_BOUND,
  }));
  return {
    roles: roles.map((role) => ({ ...role, permissions: [...role.permissions, ...unrelated(role)] })),
    assignments,
    policies: [...policies, ...more],
  };
}

export async function gatewrightWith(document, config) {
  const authz = initAuthz(config);
  await authz.apply(document);
  return authz;
}
