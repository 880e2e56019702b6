import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createPrismaAdapter } from 'gatewright/prisma';
import { root } from '../../scripts/run.mjs';
import { runIn } from '../support/package.mjs';
import { allModels, fiveModels } from '../support/prisma.mjs';
import { as, FIVE_TABLES, onPostgres, open, openApp } from './app.mjs';

/** Every combination of the listed values, as requests. */
function combinations(lists) {
  const extend = (all, [key, values]) =>
    all.flatMap((one) => values.map((value) => ({ ...one, [key]: value })));
  return Object.entries(lists).reduce(extend, [{}]);
}

async function assertSameDecisions(adapted, native, requests) {
  const reasons = new Set();
  for (const request of requests) {
    const expected = await native.authorizeWithResult(request);
    assert.deepEqual(await adapted.authorizeWithResult(request), expected, JSON.stringify(request));
    reasons.add(expected.reason);
  }
  assert.equal(reasons.size, 4);
}

test('a client with the five models decides as the native store does', onPostgres, async (t) => {
  const { prisma, url } = await openApp(t, fiveModels());
  const requests = combinations({
    session: ['u-admin', 'u-editor', 'u-viewer', 'u-none', 'U-ADMIN'].map(as),
    action: ['read', 'update', 'delete'],
    resource: ['comment', { type: 'post', ownerId: 'u-viewer' }],
    abacMode: ['fallback', 'constraint'],
    context: [{ hour: 3 }, { hour: 12 }],
    organizationId: [undefined, 'acme'],
  });
  await assertSameDecisions(open(t, { db: createPrismaAdapter(prisma) }), open(t, { db: url }), requests);
});

test('the adapter answers by itself', onPostgres, async (t) => {
  const { prisma } = await openApp(t, fiveModels());
  const { getUserPermissions, getUserRoleNames, getPoliciesForContext } = createPrismaAdapter(prisma);
  assert.deepEqual(await getUserPermissions('u-editor'), new Set(['*:post', '!delete:post']));
  assert.deepEqual(await getUserRoleNames('u-editor'), ['editor']);
  const names = async (...target) => (await getPoliciesForContext(...target)).map(({ name }) => name);
  assert.deepEqual(await names('delete', 'post'), ['business-hours', 'own-post-write']);
  assert.deepEqual(await names('delete', 'comment'), ['business-hours']);
  assert.deepEqual(await names('read', 'post'), []);
});

test("the app's edit counts once it invalidates, and a failed read rejects", onPostgres, async (t) => {
  const { prisma, query } = await openApp(t, fiveModels());
  const authz = open(t, { db: createPrismaAdapter(prisma) });
  assert.equal(await authz.authorize(as('u-viewer'), 'read', 'post'), true);
  await prisma.userRole.deleteMany({ where: { userId: 'u-viewer' } });
  authz.cache.permissions.invalidate('u-viewer');
  assert.equal(await authz.authorize(as('u-viewer'), 'read', 'post'), false);
  await query('DROP TABLE "RolePermission"');
  await assert.rejects(authz.authorize(as('u-admin'), 'read', 'post'), { code: 'STORE' });
});

for (const [sqlType, prismaType, id] of [
  ['integer', 'Int', '7'],
  ['bigint', 'BigInt', '9007199254740993'],
  ['uuid', 'String @db.Uuid', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
]) {
  test(`user ids of type ${sqlType}`, onPostgres, async (t) => {
    const models = fiveModels()
      .replace(/model User \{[^}]*\}|^ +user +User .*$/gm, '')
      .replace(/userId +String/, `userId ${prismaType}`);
    const change = `ALTER TABLE "UserRole" DROP CONSTRAINT "UserRole_userId_fkey", ALTER "userId" TYPE ${sqlType} USING '${id}'`;
    const { prisma } = await openApp(t, models, `${FIVE_TABLES}; ${change}`);
    const authz = open(t, { db: createPrismaAdapter(prisma) });
    assert.equal(await authz.authorize(as(id), 'read', 'post'), true);
    for (const other of ['acme', `0${id}`, '99999999999']) {
      assert.equal(await authz.authorize(as(other), 'read', 'post'), false);
    }
  });
}

const post = (action, more) => ({ action, resource: 'post', ...more });

const DOCUMENT = {
  roles: [
    { name: 'careful', permissions: ['!delete:post'] },
    { name: 'writer', permissions: ['*:post'], parentRoles: ['careful'] },
    { name: 'senior', permissions: [post('!update', { fields: ['salary'] })], parentRoles: ['writer'] },
    { name: 'retired', permissions: ['*:*'], parentRoles: ['writer'], active: false },
    { name: 'heir', parentRoles: ['retired'] },
    {
      name: 'writer',
      organizationId: 'acme',
      permissions: [post('update', { scope: 'own' })],
      parentRoles: ['careful'],
    },
    {
      id: 'desk',
      name: 'desk',
      permissions: ['read:post', post('!read', { conditions: { desk: '$CURRENT_ROLE' } })],
    },
  ],
  assignments: [
    { userId: 'u-admin', role: 'careful', organizationId: 'acme' },
    { userId: 'u-editor', role: 'desk', organizationId: 'acme' },
    { userId: 'u-viewer', role: 'writer', organizationId: 'acme' },
    { userId: 'u-viewer', role: 'senior', organizationId: 'globex' },
    { userId: 'u-none', role: 'heir' },
  ],
  grants: [
    { userId: 'u-editor', permission: 'delete:post', organizationId: 'acme' },
    { userId: 'u-viewer', permission: '!read:post' },
    { userId: 'u-none', permission: post('read', { fields: ['title'] }), organizationId: 'globex' },
  ],
  policies: [
    { name: 'open', effect: 'allow', actions: ['share'], resources: ['p*', '**'], conditions: true },
    { name: 'off', effect: 'deny', conditions: true, enabled: false },
    {
      name: 'shut',
      organizationId: 'acme',
      effect: 'deny',
      priority: 5,
      actions: ['share'],
      conditions: { in: ['writer', { var: 'user.roles' }] },
    },
  ],
};

async function openMigrated(t) {
  const app = await openApp(t, allModels());
  await app.native.migrate();
  await app.native.apply(DOCUMENT);
  return app;
}

test('a client with all the models decides as the native store does', onPostgres, async (t) => {
  const { prisma, url } = await openMigrated(t);
  const past = new Date(Date.now() - 1000);
  await prisma.gatewrightAssignment.create({
    data: { userId: 'u-none', roleId: 'r-admin', expiresAt: past },
  });
  await prisma.gatewrightUserPermission.createMany({
    data: [
      { userId: 'u-none', ...post('update'), expiresAt: past },
      { userId: 'u-admin', ...post('!update'), conditions: '{not json' },
      { userId: 'u-admin', ...post('!share'), fields: '"title"', organizationId: 'globex' },
      { userId: 'u-none', ...post('delete'), conditions: '{not json' },
    ],
  });
  const users = ['u-admin', 'u-editor', 'u-viewer', 'u-none'];
  const organizations = [undefined, 'acme', 'globex'];
  const requests = combinations({
    session: users.map(as),
    action: ['read', 'update', 'delete', 'share'],
    resource: ['desk', 'other'].map((desk) => ({
      type: 'post',
      ownerId: `u-${desk === 'desk' ? 'viewer' : 'admin'}`,
      attributes: { desk },
    })),
    fields: [undefined, ['title']],
    abacMode: ['fallback', 'combined'],
    context: [{ hour: 12 }],
    organizationId: organizations,
  });
  for (const isolationLevel of ['strict', 'hybrid', 'shared']) {
    await t.test(isolationLevel, async (t) => {
      const multiTenancy = { isolationLevel };
      const adapter = createPrismaAdapter(prisma, multiTenancy);
      const native = open(t, { db: url, multiTenancy });
      await assertSameDecisions(open(t, { db: adapter, multiTenancy }), native, requests);
      for (const { user, organization } of combinations({ user: users, organization: organizations })) {
        const names = new Set((await native.getUserRoles(user, organization)).map(({ name }) => name));
        assert.deepEqual(await adapter.getUserRoleNames(user, organization), [...names].sort());
      }
    });
  }
});

test('a holding that has yet to expire is refused, unless late expiry is accepted', onPostgres, async (t) => {
  const { prisma, native } = await openMigrated(t);
  await native.assignRole({ userId: 'u-none', role: 'viewer', expiresAt: Date.now() + 3_600_000 });
  const adapter = createPrismaAdapter(prisma);
  await assert.rejects(open(t, { db: adapter }).authorize(as('u-none'), 'read', 'post'), {
    code: 'STORE',
    message: /expires.*acceptLateExpiry/,
  });
  assert.deepEqual(await adapter.getUserRoleNames('u-none'), ['heir', 'viewer']);

  const uncached = open(t, {
    db: createPrismaAdapter(prisma, { acceptLateExpiry: true }),
    cache: { enabled: false },
  });
  assert.equal(await uncached.authorize(as('u-none'), 'read', 'post'), true);
  await prisma.gatewrightAssignment.updateMany({
    where: { userId: 'u-none' },
    data: { expiresAt: new Date(0) },
  });
  assert.equal(await uncached.authorize(as('u-none'), 'read', 'post'), false);
});

test('an expiry that Prisma cannot read is an error, not a lasting grant', onPostgres, async (t) => {
  const { prisma, native } = await openMigrated(t);
  await native.assignRole({ userId: 'u-none', role: 'viewer', expiresAt: Date.now() + 3_600_000 });
  await prisma.$executeRaw`UPDATE "GatewrightAssignment" SET "expiresAt" = '-infinity' WHERE "userId" = 'u-none'`;
  const authz = open(t, { db: createPrismaAdapter(prisma, { acceptLateExpiry: true }) });
  await assert.rejects(authz.authorize(as('u-none'), 'read', 'post'), {
    code: 'STORE',
    message: /not a date/,
  });
});

test('an edit in the middle of a read is not seen in part', onPostgres, async (t) => {
  const { prisma, native } = await openMigrated(t);
  await native.assignRole({ userId: 'u-none', role: 'writer' });
  // Runs after the assignments are read, and before their roles are.
  const edit = async ({ args, query }) => {
    const rows = await query(args);
    await native.updateRole('careful', { permissions: [] });
    await native.updateRole('writer', { permissions: [] });
    return rows;
  };
  const adapter = createPrismaAdapter(prisma.$extends({ query: { userRole: { findMany: edit } } }));
  assert.deepEqual(await adapter.getUserPermissions('u-none'), new Set(['*:post', '!delete:post']));
});

test('a client that lacks models, and bad options, are refused', () => {
  const model = { findMany: async () => [] };
  const five = { role: model, userRole: model, policy: model };
  const refusals = [
    [[undefined], /must be a Prisma client/],
    [[{ user: model }], /Role, UserRole and Policy/],
    [[{ ...five, gatewrightAssignment: model }], /not gatewrightRole, gatewrightRoleParent/],
    [[five, { isolation: 'hybrid' }], /options.isolation is not an option/],
    [[five, { isolationLevel: 'loose' }], /options.isolationLevel/],
    [[five, { acceptLateExpiry: 'no' }], /options.acceptLateExpiry/],
  ];
  for (const [args, message] of refusals) {
    assert.throws(() => createPrismaAdapter(...args), { code: 'VALIDATION', message });
  }
});

test(
  "the engine's isolation level decides, and the adapter's only when called directly",
  onPostgres,
  async (t) => {
    const { prisma } = await openApp(t, fiveModels());
    const inAcme = (db, isolationLevel) =>
      open(t, { db, multiTenancy: { isolationLevel } }).authorize(as('u-viewer'), 'read', 'post', {
        organizationId: 'acme',
      });
    const hybrid = createPrismaAdapter(prisma, { isolationLevel: 'hybrid' });
    const answers = [
      inAcme(hybrid, 'strict'),
      inAcme({ ...hybrid }, 'strict'),
      inAcme(hybrid, 'hybrid'),
      inAcme(prisma, 'hybrid'),
    ];
    assert.deepEqual(await Promise.all(answers), [false, false, true, true]);
    assert.deepEqual(await hybrid.getUserRoleNames('u-viewer', 'acme'), ['viewer']);
    assert.deepEqual(await createPrismaAdapter(prisma).getUserRoleNames('u-viewer', 'acme'), []);

    const getUserPermissions = async (...args) => [
      ...(await hybrid.getUserPermissions(...args)),
      '!read:post',
    ];
    assert.equal(await inAcme({ ...hybrid, getUserPermissions }, 'hybrid'), false);
  },
);

test('on the Edge, the five models still give role names, and the rest says why not', async () => {
  const script = `import { createPrismaAdapter } from 'gatewright/prisma';
    const model = (row) => ({ findMany: async () => [row] });
    const adapter = createPrismaAdapter({
      role: model({ id: 'r', name: 'editor' }), userRole: model({ userId: 'u', roleId: 'r' }), policy: model() });
    console.log(...(await adapter.getUserRoleNames('u')), await adapter.getUserPermissions('u').catch(({ code }) => code));`;
  const output = await runIn(root, process.execPath, [
    '--conditions=edge-light',
    '--input-type=module',
    '-e',
    script,
  ]);
  assert.equal(output.trim(), 'editor ADDON_UNAVAILABLE');
});
