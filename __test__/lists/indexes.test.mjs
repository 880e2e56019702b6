import assert from 'node:assert/strict';
import { test } from 'node:test';
import { initAuthz } from 'gatewright';
import { toSql } from 'gatewright/sql';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import { allow, decide, openDatabase } from './database.mjs';

const uuid = (n) => `00000000-0000-4000-8000-${String(n).padStart(12, '0')}`;

const COLUMNS = {
  ownerId: ['varchar(40)', (n) => `'user${n}'`],
  organizationId: ['varchar(40)', (n) => `'org${n}'`],
  teamId: ['int', (n) => n],
  accountId: ['char(36)', (n) => `'${uuid(n)}'`],
  status: ['varchar(40)', (n) => `'status${n}'`],
  score: ['int', (n) => n],
  createdAt: ['datetime', (n) => `'${2000 + (n >> 3)}-01-01 00:00:00'`],
};

const POSTGRES_TYPES = { 'char(36)': 'uuid', datetime: 'timestamptz' };

/** The column whose index must serve, the rules, the user, and the types. */
const CASES = {
  'a text owner': ['ownerId', allow({ ownerId: '$CURRENT_USER' }), 'user7'],
  'a text owner that is all digits': [
    'ownerId',
    allow({ ownerId: '$CURRENT_USER' }),
    '109876543210987654321',
  ],
  'an integer owner': ['teamId', allow({ teamId: '$CURRENT_USER' }), '7'],
  'a uuid owner': ['accountId', allow({ accountId: '$CURRENT_USER' }), uuid(7)],
  'a list of keys': ['teamId', allow({ teamId: { $in: [1, 2] } })],
  'a text value': ['status', allow({ status: 'status7' })],
  'an owner beside a deny': [
    'ownerId',
    {
      permissions: [
        ...allow({ ownerId: 'user7' }).permissions,
        { action: '!read', resource: 'post', conditions: { score: 1 } },
      ],
    },
  ],
  'typed text': ['status', allow({ status: 'status7' }), 'acme', { status: 'string' }],
  'a typed range': ['score', allow({ score: { $gt: 1995 } }), 'acme', { score: 'integer' }],
  'a typed date': [
    'createdAt',
    allow({ createdAt: { $lt: '$DATE:2000-06-01T00:00:00Z' } }),
    'acme',
    { createdAt: 'date' },
  ],
};

async function indexesUsed({ dialect, query }, { sql, params }) {
  const explain = dialect === 'sqlite' ? 'EXPLAIN QUERY PLAN' : 'EXPLAIN';
  const rows = await query(`${explain} SELECT * FROM post WHERE ${sql}`, params);
  // MySQL also lists the items of a JSON list as a table.
  const steps = rows
    .filter(({ table = 'post' }) => table === 'post')
    .map((row) => row['QUERY PLAN'] ?? row.detail ?? `${row.type} ${row.key}`)
    .join('\n');
  assert.doesNotMatch(steps, /Seq Scan|^SCAN post|^(ALL|index) /m);
  return [...new Set(steps.match(/by_\w+/g))];
}

for (const dialect of DIALECTS) {
  test(`ordinary plans use an index on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const database = await openDatabase(t, dialect);
    const columns = Object.entries(COLUMNS);
    const typeOf = (type) => (dialect === 'postgres' && POSTGRES_TYPES[type]) || type;
    await database.query(
      `CREATE TABLE post (${columns.map(([name, [type]]) => `"${name}" ${typeOf(type)}`)})`,
    );
    const rows = Array.from({ length: 2000 }, (_, n) => `(${columns.map(([, [, cell]]) => cell(n))})`);
    await database.query(`INSERT INTO post VALUES ${rows}`);
    for (const [name] of columns) await database.query(`CREATE INDEX "by_${name}" ON post ("${name}")`);
    await database.query(dialect === 'mysql' ? 'ANALYZE TABLE post' : 'ANALYZE');

    for (const [title, [column, rules, userId, types]] of Object.entries(CASES)) {
      // SQLite's dates are text in any of several forms, so their order is not the index's.
      if (dialect === 'sqlite' && column === 'createdAt') continue;
      await t.test(title, async () => {
        const { plan } = await decide(rules, [], userId);
        assert.deepEqual(await indexesUsed(database, toSql(plan, { dialect, types })), [`by_${column}`]);
      });
    }

    await t.test('a tenant', async () => {
      const authz = initAuthz({});
      await authz.grantUserPermission({ userId: 'u', permission: 'read:post', organizationId: 'org7' });
      const request = {
        session: { user: { id: 'u' } },
        action: 'read',
        resource: 'post',
        organizationId: 'org7',
      };
      const filter = toSql(await authz.filter(request), { dialect });
      assert.deepEqual(await indexesUsed(database, filter), ['by_organizationId']);
    });
  });
}
