// Decisions on what drivers, ORMs and date libraries really return.
import assert from 'node:assert/strict';
import test from 'node:test';
import { Decimal } from '@prisma/client/runtime/client';
import dayjs from 'dayjs';
import { DateTime } from 'luxon';
import mongoose from 'mongoose';
import mysql from 'mysql2/promise';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { as, holding } from '../support/authz.mjs';
import { connectFor, createDatabase, defer, skipWithout } from '../support/databases.mjs';
import { allowIf, denyIf, v } from './support.mjs';

const onPostgres = { skip: skipWithout('postgres') };
const onMysql = { skip: skipWithout('mysql') };
const { Decimal128, ObjectId } = mongoose.Types;

for (const [library, decimal] of [
  ['Prisma', (digits) => new Decimal(digits)],
  ['Mongoose', (digits) => Decimal128.fromString(digits)],
]) {
  test(`a decimal of ${library} is an exact number`, async (t) => {
    const { allows, errors } = await allowIf(t, { amount: { $lte: '$USER:limit' } });
    const within = (amount, limit) => allows({ amount: decimal(amount) }, { limit: decimal(limit) });
    assert.equal(await within('10000', '500'), false);
    assert.equal(await within('90', '500'), true);
    assert.equal(await within('500.00', '500'), true);
    assert.equal(await within('500.000000000000000001', '500'), false);
    assert.equal(await within('499.999999999999999999', '500'), true);
    assert.deepEqual(errors, []);

    assert.equal(await (await denyIf(t, { balance: 0 })).allows({ balance: decimal('0.00') }), false);
    const nonzero = await allowIf(t, { balance: { $ne: 0 } });
    assert.equal(await nonzero.allows({ balance: decimal('0') }), false);
    assert.equal(await nonzero.allows({ balance: decimal('0.01') }), true);
  });
}

test(
  "pg's numeric text never passes a limit by its spelling, and is reported once",
  onPostgres,
  async (t) => {
    const db = await connectFor(t, await createDatabase(t, 'postgres'));
    const [row] = await db.query(
      'SELECT 10000::numeric AS big, 400::numeric AS small, 500::numeric AS limit',
    );
    const { authz, allows, errors } = await allowIf(t, {
      logic: { '<=': [v('amount'), { var: 'user.limit' }] },
    });
    assert.equal(row.big, '10000');
    assert.equal(await allows({ amount: row.big }, row), false);
    assert.equal(await allows({ amount: row.big }, row), false);
    assert.equal(await allows({ amount: row.small }, row), true);
    assert.equal(errors.length, 1);
    assert.match(errors[0], /"p0" is in doubt about resource.attributes.amount, user.limit.*Number\(\)/);

    const { rules } = await authz.explain(as('u', row), 'read', {
      type: 'doc',
      attributes: { amount: row.big },
    });
    assert.equal(rules[0].doubts[0].path, 'resource.attributes.amount, user.limit');
    assert.match(rules[0].why, /in doubt.*spells a number/);
  },
);

test("pg's bigint text does not slip past a deny on the number", onPostgres, async (t) => {
  const db = await connectFor(t, await createDatabase(t, 'postgres'));
  const rows = await db.query('SELECT unnest(ARRAY[7, 8])::bigint AS "ownerId"');
  const { allows } = await denyIf(t, { ownerId: 7 });
  assert.deepEqual(await Promise.all(rows.map((row) => allows(row))), [false, true]);
});

test("mysql2's flags, bits, date text and JSON text do not slip past a deny", onMysql, async (t) => {
  const db = await mysql.createConnection({
    uri: await createDatabase(t, 'mysql'),
    dateStrings: true,
    jsonStrings: true,
  });
  defer(t, () => db.end());
  await db.query('CREATE TABLE doc (id INT, locked BOOLEAN, sealed BIT(1), until DATETIME, tags JSON)');
  await db.query(
    `INSERT INTO doc VALUES (1, TRUE, 1, '2099-01-01', '["secret"]'), (2, FALSE, 0, '2001-01-01', '["a"]')`,
  );
  const [rows] = await db.query('SELECT * FROM doc ORDER BY id');
  const answers = async (rule) => {
    const { allows } = await denyIf(t, rule);
    return Promise.all(rows.map((row) => allows(row)));
  };
  assert.deepEqual(await answers({ locked: true }), [false, true]);
  assert.deepEqual(await answers({ until: { $gt: '$CURRENT_DATE' } }), [false, true]);
  assert.deepEqual(await answers({ tags: 'secret' }), [false, true]);
  assert.deepEqual(await answers({ sealed: true }), [false, false], 'a Buffer says nothing');
});

test('a lock holds in every form of date, and ends in every form', async (t) => {
  const { allows } = await denyIf(t, { lockedUntil: { $gt: '$CURRENT_DATE' } });
  for (const form of [dayjs, DateTime.fromISO, String, (text) => new Date(text)]) {
    assert.equal(await allows({ lockedUntil: form('2099-01-01T00:00:00Z') }), false);
    assert.equal(await allows({ lockedUntil: form('2001-01-01T00:00:00Z') }), true);
    assert.equal(await allows({ lockedUntil: form('some day') }), false);
  }
  const fresh = await allowIf(t, { at: { $gt: '$CURRENT_DATE' } });
  assert.equal(await fresh.allows({ at: dayjs('2099-01-01') }), true);
});

test('a deny that spells its date as text stops a Date', async (t) => {
  const { allows, errors } = await denyIf(t, { at: { $gte: '2030-01-01T00:00:00Z' } });
  assert.equal(await allows({ at: new Date('2020-01-01') }), true);
  assert.deepEqual(errors, []);
  assert.equal(await allows({ at: new Date('2099-01-01') }), false);
  assert.match(errors[0], /\$DATE:/);
});

test('a Set is a list and a Map is an object', async (t) => {
  const isBlocked = { in: [{ var: 'user.id' }, v('blocked')] };
  for (const { allows } of [
    await denyIf(t, { logic: isBlocked }),
    await allowIf(t, { logic: { '!': isBlocked } }),
  ]) {
    assert.equal(await allows({ blocked: new Set(['u']) }), false);
    assert.equal(await allows({ blocked: new Set(['x']) }), true);
  }
  const { allows } = await denyIf(t, { 'flags.locked': true });
  assert.equal(await allows({ flags: new Map([['locked', true]]) }), false);
  assert.equal(await allows(new Map([['flags', { locked: true }]])), false);
  assert.equal(await allows({ flags: new Map([['locked', false]]) }), true);
});

test('a populated Mongoose reference is not taken for somebody else', async (t) => {
  const odm = new mongoose.Mongoose();
  const User = odm.model('User', new odm.Schema({ banned: Boolean }));
  const hidden = { toJSON: { transform: (_, { locked: _locked, ...shown }) => shown } };
  const Post = odm.model(
    'Post',
    new odm.Schema({ author: { type: ObjectId, ref: 'User' }, locked: Boolean }, hidden),
  );
  const me = new User({ banned: true });
  const authz = await holding(t, []);
  const errors = [];
  authz.registerHooks({ onError: (error) => errors.push(error.message) });
  const permission = { action: 'review', resource: 'post', conditions: { author: { $ne: '$CURRENT_USER' } } };
  await authz.grantUserPermission({ userId: me.id, permission });
  const reviews = (author) =>
    authz.authorize(as(me.id), 'review', { type: 'post', attributes: new Post({ author }) });
  assert.equal(await reviews(me._id), false);
  assert.equal(await reviews(new ObjectId()), true);
  assert.equal(await reviews(me), false);
  assert.match(errors.join(), /resource.author.*such as its id/);

  const banned = await denyIf(t, { 'author.banned': true });
  assert.equal(await banned.allows(new Post({ author: me._id })), false, 'an id has no members to read');
  assert.equal(await banned.allows(new Post({ author: new User({ banned: false }) })), true);
  assert.equal(
    await (await denyIf(t, { locked: true })).allows(new Post({ locked: true })),
    false,
    'toJSON hides it',
  );
});

test('a lazy relation of TypeORM fails closed, and pick leaves no copy of it', onPostgres, async (t) => {
  class Task {}
  const id = { type: Number, primary: true };
  const entities = [
    new EntitySchema({ name: 'Project', columns: { id, frozen: { type: Boolean } } }),
    new EntitySchema({
      name: 'Task',
      target: Task,
      columns: { id },
      relations: { project: { type: 'many-to-one', target: 'Project', lazy: true } },
    }),
  ];
  const url = await createDatabase(t, 'postgres');
  const source = await new DataSource({ type: 'postgres', url, entities, synchronize: true }).initialize();
  defer(t, () => source.destroy());
  await source.query('INSERT INTO project VALUES (1, true); INSERT INTO task VALUES (1, 1)');
  const task = await source.getRepository(Task).findOneBy({ id: 1 });

  const { allows, errors } = await denyIf(t, { 'project.frozen': true });
  assert.equal(await allows(task), false);
  assert.match(errors.join(), /resource.project.frozen.*a promise/);

  await task.project;
  assert.ok('__project__' in task);
  const authz = await holding(t, ['read:task', { action: '!read', resource: 'task', fields: ['project'] }]);
  assert.deepEqual(await authz.pick({ session: as('u'), action: 'read', resource: 'task' }, task), { id: 1 });
});

test('an update of a Sequelize instance is checked as it is and as it would be', onPostgres, async (t) => {
  const orm = new Sequelize(await createDatabase(t, 'postgres'), { logging: false });
  defer(t, () => orm.close());
  const { STRING, INTEGER } = DataTypes;
  const Order = await orm
    .define('Order', { ownerId: STRING, status: STRING, total: INTEGER, note: STRING })
    .sync();
  const order = await Order.create({ ownerId: 'u', status: 'open', total: 5000 });
  const authz = await holding(t, [
    { action: 'update', resource: 'order', scope: 'own', fields: ['ownerId', 'status', 'total'] },
    { action: '!update', resource: 'order', conditions: { status: 'paid', total: { $gt: 1000 } } },
  ]);
  for (const resource of [
    { type: 'order', attributes: order },
    { type: 'order', ...order.get() },
  ]) {
    const update = (changes) => authz.can(as('u')).do('update').on(resource).withChanges(changes);
    assert.equal(await update({ total: 6000, note: undefined }).check(), true);
    assert.equal(await update({ status: 'paid', total: 10 }).check(), true);
    assert.equal(await update({ status: 'paid' }).check(), false, 'the deny needs the stored total');
    assert.equal(await update({ ownerId: 'other' }).check(), false);
    assert.equal(await update({ ownerId: { set: 'other' } }).check(), false);
    assert.equal(await update({}).check(), false);
    await assert.rejects(update({ note: 'x' }).allow(), { name: 'PermissionDeniedError', fields: ['note'] });
    for (const changes of [undefined, { $set: { status: 'paid' } }, { 'status.code': 1 }])
      await assert.rejects(update(changes).check(), { name: 'ValidationError', message: /changes/ });
  }
});
