import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toPrisma } from 'gatewright/prisma';
import { DIALECTS, skipWithout } from '../support/databases.mjs';
import { allow, allowPolicy, attribute, decide, deny, denyPolicy } from './database.mjs';
import { openPosts, prismaIds, ROWS, UUID } from './posts.mjs';

const TRAPS = {
  'a conditional deny and no allow': [
    { permissions: [{ action: '!read', resource: 'post', conditions: { score: 1 } }] },
    () => false,
  ],
  'an allow on != keeps the NULL rows': [
    allowPolicy({ '!=': [attribute('ownerId'), 'acme'] }),
    (row) => row.ownerId !== 'acme',
  ],
  'a deny policy on == keeps the NULL rows': [
    denyPolicy({ '==': [attribute('ownerId'), 'acme'] }),
    (row) => row.ownerId !== 'acme',
  ],
  'a deny permission keeps the NULL rows': [deny({ score: 1 }), (row) => row.score !== 1],
  'a negated ordering does not allow NULL': [
    allowPolicy({ '!': { '<': [attribute('score'), 2] } }),
    (row) => row.score !== null && row.score >= 2,
  ],
  'owner acme is not ACME, ácme or padded': [
    allow({ ownerId: '$CURRENT_USER' }),
    (row) => row.ownerId === 'acme',
  ],
  '5 < column is mirrored': [allowPolicy({ '<': [5, attribute('score')] }), (row) => row.score > 5],
  'a fraction against an integer column': [
    allow({ score: { $lt: 1.5, $gt: -0.5 } }),
    (row) => [0, 1].includes(row.score),
  ],
  'text never equals 0': [allow({ score: { $in: ['acme', 5] } }), (row) => row.score === 5],
  '0 never equals text': [deny({ ownerId: 0 }), () => true],
  'a user id equals the integer that it spells': [
    allow({ teamId: '$CURRENT_USER' }),
    (row) => row.teamId === 7,
    '7',
  ],
  'but not with a leading zero': [allow({ teamId: '$CURRENT_USER' }), () => false, '07'],
  'infinity as text': [allowPolicy({ '<': [attribute('score'), 'Infinity'] }), (row) => row.score !== null],
};

// Prisma has no exact form of these on MySQL and SQLite.
const TEXT_TRAPS = {
  'a collation that ignores case': [allow({ status: 'open' }), (row) => row.status === 'open'],
  'the same under a deny': [deny({ status: 'open' }), (row) => row.status !== 'open'],
  '% is not a wildcard': [allowPolicy({ in: ['%', attribute('title')] }), (row) => row.title === 'a%'],
  '_ is not a wildcard': [allow({ title: { $regex: '^a_' } }), (row) => row.title === 'a_'],
  'a backslash is not an escape': [
    allowPolicy({ in: ['\\', attribute('title')] }),
    (row) => row.title === 'a\\b',
  ],
  'a quote is text': [allow({ title: "o'k" }), (row) => row.title === "o'k"],
  'a uuid in capitals is another text': [allow({ token: { $in: [UUID.toUpperCase(), 'x'] } }), () => false],
  'an enum and a value that is no member': [
    deny({ kind: { $in: ['news', 'note'] } }),
    (row) => row.kind !== 'news',
  ],
};

const SQL_TRAPS = {
  'capitals order first': [allow({ title: { $gt: 'A', $lt: 'a' } }), (row) => row.title === 'B'],
  'an emoji orders before U+FFEE': [allow({ title: { $gt: '😀' } }), (row) => row.title === '\uffee'],
  'text that spells a number': [
    allowPolicy({ '==': [attribute('title'), 10] }),
    (row) => ['10', '1e1'].includes(row.title),
  ],
  'a character that the column cannot hold': [
    allow({ status: { $in: ['😀', 'öpen'] } }),
    (row) => row.status === 'öpen',
  ],
};

for (const dialect of DIALECTS) {
  test(`traps on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const { targets, prisma } = await openPosts(t, dialect);
    const sql = ['sql', 'typedSql', 'drizzle'];
    const groups = [
      [TRAPS, [...sql, 'prisma']],
      [TEXT_TRAPS, dialect === 'postgres' ? [...sql, 'prisma'] : sql],
      [SQL_TRAPS, sql],
    ];
    for (const [traps, names] of groups) {
      for (const [title, [rules, isRight, userId]] of Object.entries(traps)) {
        await t.test(title, async () => {
          const { plan, allowed } = await decide(rules, ROWS, userId);
          assert.deepEqual(
            allowed,
            ROWS.filter(isRight).map(({ id }) => id),
          );
          for (const name of names) assert.deepEqual(await targets[name](plan), allowed, name);
        });
      }
    }

    await t.test("a plan of no rows stays so inside the caller's Prisma AND, OR and NOT", async () => {
      const { plan } = await decide({});
      for (const where of [toPrisma(plan), toPrisma(plan, { model: prisma.post })]) {
        assert.deepEqual(await prismaIds(prisma.post, { AND: [where, { id: 1 }] }), []);
        assert.deepEqual(await prismaIds(prisma.post, { ...where, id: 1 }), []);
        assert.deepEqual(await prismaIds(prisma.post, { OR: [where, { id: 1 }] }), [1]);
        assert.deepEqual(await prismaIds(prisma.post, { NOT: where, id: 1 }), [1]);
      }
    });
  });
}
