// OpenFGA's sample stores, each through schemaFromFga with its own tuples and assertions.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { schemaFromFga } from 'gatewright';
import * as light from 'gatewright/schema';
import { parse } from 'yaml';
import { as, open } from '../support/authz.mjs';

const { GATEWRIGHT_CONFORMANCE_DIR: data } = process.env;
const folder = data && path.join(data, 'openfga-samples');
const skip = !(folder && fs.existsSync(folder)) && 'needs GATEWRIGHT_CONFORMANCE_DIR';

function* stores() {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true }).filter((it) => it.isDirectory())) {
    const read = (file) => fs.readFileSync(path.join(folder, entry.name, file), 'utf8');
    const store = parse(read('store.fga.yaml'));
    yield { ...store, name: entry.name, model: store.model ?? read(store.model_file) };
  }
}

const split = (text) => text.split(/:(.*)/, 2);

/** Only a user can ask. So where a sample's caller is an employee or an application, that type trades names with `user`. */
async function openAs(t, store, callerType) {
  const swap = (text) =>
    text.replace(new RegExp(`(?<![\\w-])(user|${callerType})(?![\\w-])`, 'g'), (word) =>
      word === 'user' ? callerType : 'user',
    );
  const authz = open(t, { schema: schemaFromFga(swap(store.model)) });
  await authz.relate(
    store.tuples.map((it) => ({
      subject: swap(it.user),
      relation: swap(it.relation),
      object: swap(it.object),
    })),
  );
  return { authz, swap };
}

test("the check assertions of OpenFGA's samples hold", { skip }, async (t) => {
  const asked = {};
  for (const store of stores()) {
    for (const { user, object, assertions } of store.tests.flatMap((it) => it.check ?? [])) {
      const [callerType, userId] = split(user);
      const { authz, swap } = await openAs(t, store, callerType);
      const [type, id] = split(swap(object));
      for (const [relation, expected] of Object.entries(assertions)) {
        const allowed = await authz.authorize(as(userId), swap(relation), { type, id });
        assert.equal(allowed, expected, `${store.name}: ${user} ${relation} ${object}`);
        asked[callerType] = (asked[callerType] ?? 0) + 1;
      }
    }
  }
  t.diagnostic(`assertions by the caller's type: ${JSON.stringify(asked)}`);
  assert.ok(asked.user >= 50);
});

test("the list assertions of OpenFGA's samples hold", { skip }, async (t) => {
  const [asked, unasked] = [{ objects: 0, users: 0 }, []];
  for (const store of stores()) {
    for (const { user, type, assertions } of store.tests.flatMap((it) => it.list_objects ?? [])) {
      const { authz } = await openAs(t, store, 'user');
      for (const [relation, expected] of Object.entries(assertions)) {
        const { items } = await authz.listObjects({ subject: user, relation, type });
        assert.deepEqual(
          items.map((id) => `${type}:${id}`),
          (expected ?? []).toSorted(),
          `${store.name}: ${user} ${relation}`,
        );
        asked.objects++;
      }
    }
    for (const { object, user_filter: filter, assertions } of store.tests.flatMap(
      (it) => it.list_users ?? [],
    )) {
      const [{ type: callerType, relation: ofGroups }] = filter;
      const { authz, swap } = await openAs(t, store, callerType);
      const [type, id] = split(swap(object));
      for (const [relation, { users }] of Object.entries(assertions)) {
        // whoCan lists users, and not the groups that they are in.
        if (ofGroups) {
          unasked.push(`${store.name}: ${callerType}#${ofGroups} ${relation} ${object}`);
          continue;
        }
        const { items, everyone } = await authz.whoCan({ action: swap(relation), resource: { type, id } });
        const found = [...(everyone ? ['*'] : []), ...items.map(({ userId }) => userId)];
        assert.deepEqual(
          found.map((it) => `${callerType}:${it}`),
          (users ?? []).toSorted(),
          `${store.name}: ${relation} ${object}`,
        );
        asked.users++;
      }
    }
  }
  t.diagnostic(`asked: ${JSON.stringify(asked)}; lists of groups: ${unasked.join(', ')}`);
  assert.ok(asked.objects > 0 && asked.users > 0);
});

test('schemaFromFga refuses conditions and modules by name', () => {
  const start = 'model\n  schema 1.1\ntype user\ntype doc\n  relations\n';
  assert.deepEqual(schemaFromFga(`${start}    define viewer: [user] # anyone named`), {
    resources: { doc: { relations: { viewer: '[user]' } } },
  });
  assert.equal(light.schemaFromFga, schemaFromFga);
  const refused = (text, message) =>
    assert.throws(() => schemaFromFga(text), { code: 'VALIDATION', message });
  refused(`${start}    define viewer: [user with in_hours]`, /^Line 6: doc#viewer: Conditions/);
  refused('module core\ntype user', /^Line 1: Modules are not supported/);
  refused(Buffer.from(start), /the text of a \.fga file/);
});
