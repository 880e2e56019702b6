// One suite for SQLite, PostgreSQL, MariaDB and an adapter.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { adapterOf, as, open, openOn } from '../support/authz.mjs';
import { DIALECTS, skipWithout } from '../support/databases.mjs';

const v = (path) => ({ var: path });
const policy = (name, effect, resources, conditions, more) => ({
  name,
  effect,
  resources,
  conditions,
  ...more,
});
const ODD_NAMES = [
  '__proto__',
  'constructor',
  `it's "; DROP TABLE x; --`,
  'a\\b{c},d',
  '日本語😀',
  '$1 @Role ?',
];

const roles = {
  admin: ['*'],
  editor: ['*:post', '!delete:post'],
  locked: ['!*:*'],
  x: ['x:thing'],
  y: ['y:thing'],
  paths: ['read:doc:*:notes', 'read:tree:**', 'read:**:leaf', { action: 'a:b', resource: 'c' }],
  table: ['granted:table', '!denied:table'],
  limited: [
    { action: 'update', resource: 'note', scope: 'own' },
    { action: 'read', resource: 'profile', fields: ['title'] },
  ],
  ...Object.fromEntries(ODD_NAMES.map((name) => [name, [{ action: name, resource: name }]])),
};

const DOCUMENT = {
  roles: Object.entries(roles).map(([name, permissions]) => ({ name, permissions })),
  assignments: [
    ...Object.keys(roles).map((role) => ({ userId: role, role })),
    { userId: 'both', role: 'x' },
    { userId: 'both', role: 'y' },
    { userId: '42', role: 'x' },
  ],
  policies: [
    policy('own', 'allow', ['post'], { '===': [v('user.id'), v('resource.ownerId')] }),
    policy('small', 'allow', ['refund'], { '<': [v('resource.attributes.amount'), 100] }),
    policy('team', 'allow', ['board'], { '===': [v('user.team'), v('resource.attributes.team')] }),
    policy('staff', 'allow', ['console'], { in: ['editor', v('user.roles')] }),
    policy('table-allow', 'allow', ['table'], { '==': [v('context.policy'), 'allow'] }),
    policy('table-deny', 'deny', ['table'], { '==': [v('context.policy'), 'deny'] }),
    policy('tie-allow', 'allow', ['tie', 'ranked'], true, { priority: 5 }),
    policy('tie-deny', 'deny', ['tie'], true, { priority: 5 }),
    policy('low-deny', 'deny', ['ranked'], true, { priority: -1 }),
    policy('off', 'allow', ['disabled'], true, { enabled: false }),
    policy('odd', 'allow', ODD_NAMES, true, { actions: ['odd'] }),
  ],
};

// prettier-ignore
const TABLE = [
  ['denied', 'allow', 'rbac-denied', 'rbac-denied', 'rbac-denied'],
  ['denied', 'deny', 'rbac-denied', 'rbac-denied', 'rbac-denied'],
  ['denied', 'silent', 'rbac-denied', 'rbac-denied', 'rbac-denied'],
  ['granted', 'allow', 'rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  ['granted', 'silent', 'rbac-allowed', 'rbac-allowed', 'rbac-allowed'],
  ['granted', 'deny', 'rbac-allowed', 'abac-denied', 'abac-denied'],
  ['none', 'allow', 'abac-allowed', 'rbac-denied', 'abac-allowed'],
  ['none', 'deny', 'abac-denied', 'rbac-denied', 'abac-denied'],
  ['none', 'silent', 'rbac-denied', 'rbac-denied', 'rbac-denied'],
];

const row = (type, attributes) => ({ type, attributes });

// prettier-ignore
const CASES = {
  'wildcards and denies': [
    [true, as('admin'), 'anything', 'at:all'], [true, as('editor'), 'update', 'post'], [false, as('editor'), 'delete', 'post'],
    [false, as('editor'), 'update', 'Post'], [false, as('stranger'), 'read', 'comment'],
  ],
  'wildcards in a request are text': [[false, as('x'), '*', 'thing'], [false, as('x'), 'x', '*'], [false, as('x'), 'x', '**']],
  'paths': [
    [true, as('paths'), 'read', 'doc:1:notes'], [false, as('paths'), 'read', 'doc:1:secrets'], [false, as('paths'), 'read', 'doc:1:2:notes'],
    [false, as('paths'), 'read', 'doc:notes'], [true, as('paths'), 'read', 'tree:a:b'], [false, as('paths'), 'read', 'tree'],
    [true, as('paths'), 'read', 'a:b:leaf'], [false, as('paths'), 'read', 'leaf'],
  ],
  'colons do not move between action and resource': [[true, as('paths'), 'a:b', 'c'], [false, as('paths'), 'a', 'b:c']],
  'a deny beats an owner policy': [
    [true, as('x'), 'update', { type: 'post', ownerId: 'x' }], [false, as('locked'), 'update', { type: 'post', ownerId: 'locked' }],
  ],
  'a missing attribute never grants': [
    [true, as('x'), 'pay', row('refund', { amount: 5 })], [false, as('x'), 'pay', row('refund', {})], [false, as('x'), 'pay', 'refund'],
    [false, as('x'), 'pay', row('refund', { amount: null })], [true, as('x', { team: 'a' }), 'see', row('board', { team: 'a' })],
    [false, as('x'), 'see', row('board', {})], [false, as('x', { team: null }), 'see', row('board', { team: null })],
  ],
  'user.roles comes from the store': [[true, as('editor'), 'open', 'console'], [false, as('x', { roles: ['editor'] }), 'open', 'console']],
  'priority, then deny on a tie': [[true, as('x'), 'do', 'ranked'], [false, as('x'), 'do', 'tie'], [false, as('x'), 'do', 'disabled']],
  'an owner-only grant needs the owner': [
    [true, as('limited'), 'update', { type: 'note', ownerId: 'limited' }], [false, as('limited'), 'update', 'note'],
  ],
  'a field grant covers only its fields': [
    [true, as('limited'), 'read', 'profile', { fields: ['title'] }], [false, as('limited'), 'read', 'profile', { fields: ['title', 'salary'] }],
    [false, as('limited'), 'read', 'profile'],
  ],
  'user ids match exactly': [
    [false, as('ADMIN'), 'x', 'thing'], [false, as('admin '), 'x', 'thing'], [false, as('ádmin'), 'x', 'thing'],
    [true, as(42), 'x', 'thing'], [true, as(42n), 'x', 'thing'], [false, as('042'), 'x', 'thing'],
  ],
  'odd names are ordinary names': ODD_NAMES.flatMap((name) => [
    [true, as(name), name, name], [false, as('x'), name, name], [false, as(name), 'x', 'thing'], [true, as('x'), 'odd', name],
  ]),
};

for (const store of [...DIALECTS, 'adapter']) {
  describe(store, { skip: store !== 'adapter' && skipWithout(store) }, () => {
    for (const enabled of [true, false]) {
      test(enabled ? 'cached' : 'uncached', async (t) => {
        const config = { cache: { enabled } };
        const authz =
          store === 'adapter'
            ? open(t, { db: adapterOf(DOCUMENT), ...config })
            : await openOn(t, store, config);
        if (store !== 'adapter') await authz.apply(DOCUMENT);

        await t.test('the decision table', async () => {
          for (const [action, policy, ...reasons] of TABLE) {
            for (const [index, abacMode] of ['fallback', 'constraint', 'combined'].entries()) {
              const result = await authz.authorizeWithResult(as('table'), action, 'table', {
                abacMode,
                context: { policy },
              });
              assert.deepEqual(result, {
                allowed: reasons[index].endsWith('allowed'),
                reason: reasons[index],
              });
            }
          }
        });

        for (const [name, cases] of Object.entries(CASES)) {
          await t.test(name, async () => {
            for (const [expected, ...request] of [...cases, ...cases]) {
              assert.equal(await authz.authorize(...request), expected, request.slice(1, 3).join(' '));
              assert.equal((await authz.explain(...request)).allowed, expected);
            }
          });
        }

        await t.test('nobody signed in', async () => {
          for (const session of [null, undefined, {}, { user: null }, { user: {} }, as(''), as(null)]) {
            assert.deepEqual(await authz.authorizeWithResult(session, 'do', 'ranked'), {
              allowed: false,
              reason: 'no-session',
            });
          }
        });

        await t.test('batches add up across roles', async () => {
          const requests = (id) =>
            ['x', 'y'].map((action) => ({ session: as(id), action, resource: 'thing' }));
          assert.deepEqual(await authz.authorizeMany([...requests('x'), ...requests('y')]), [
            true,
            false,
            false,
            true,
          ]);
          assert.deepEqual(
            [await authz.authorizeAll(requests('both')), await authz.authorizeAll(requests('x'))],
            [true, false],
          );
          assert.deepEqual(
            [await authz.authorizeAny(requests('x')), await authz.authorizeAny(requests('none'))],
            [true, false],
          );
          assert.deepEqual([await authz.authorizeAll([]), await authz.authorizeAny([])], [false, false]);
          assert.deepEqual(
            [await authz.hasRole(as('both'), 'y'), await authz.hasRole(as('x'), 'y')],
            [true, false],
          );
        });
      });
    }
  });
}
