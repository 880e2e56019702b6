// Bytes for each cached user. Each contender is measured in a process of its own.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { createMongoAbility } from '@casl/ability';
import { initAuthz } from 'gatewright';
import { memoryUsage, range } from './support/measure.mjs';
import { printTable } from './support/report.mjs';
import { gatewrightWith, permissionsOf, roleWorld } from './support/worlds.mjs';

const USERS = 100_000;
const [, , contender, db] = process.argv;

const FILL = {
  async Gatewright() {
    const authz = initAuthz({ db });
    const check = (index) =>
      authz.authorize({ session: { user: { id: `user${index}` } }, action: 'read', resource: 'type0' });
    await check(0);
    const before = await memoryUsage();
    for (let first = 0; first < USERS; first += 100)
      await Promise.all(range(100).map((index) => check(first + index)));
    const after = await memoryUsage();
    assert.equal(authz.cache.stats().permissions.size, USERS);
    return [before, after];
  },
  async CASL() {
    const { users } = roleWorld(USERS);
    // Rule objects are shared between users, which is CASL's best case.
    const rules = new Map(
      users.flatMap(permissionsOf).map((held) => [held, { action: held.action, subject: held.resource }]),
    );
    const before = await memoryUsage();
    const abilities = new Map(
      users.map((user) => [user.id, createMongoAbility(permissionsOf(user).map((held) => rules.get(held)))]),
    );
    for (const ability of abilities.values()) ability.can('read', 'type0');
    const after = await memoryUsage();
    assert.equal(abilities.size, users.length);
    return [before, after];
  },
};

if (contender) {
  const [before, after] = await FILL[contender]();
  console.log(JSON.stringify(['heap', 'native', 'rss'].map((kind) => (after[kind] - before[kind]) / USERS)));
} else {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-'));
  try {
    const url = `sqlite:${folder}/users.db`;
    await (await gatewrightWith(roleWorld(USERS).document, { db: url })).close();
    const rows = Object.keys(FILL).map((name) => {
      const args = ['--expose-gc', '--max-old-space-size=8192', fileURLToPath(import.meta.url), name, url];
      const [heap, native, rss] = JSON.parse(execFileSync(process.execPath, args));
      return [name, heap + Math.max(native, 0), heap, rss];
    });
    printTable(
      '100,000 cached users, in bytes a user',
      ['Contender', 'JS heap and native', 'JS heap alone', 'Growth of the process'],
      rows,
    );
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}
