// Role checks with decision audit on. The time to write the entries is included, and none may be dropped.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { compete } from './support/measure.mjs';
import { printRace } from './support/report.mjs';
import { gatewrightWith, roleWorld } from './support/worlds.mjs';

const { requests, document } = roleWorld();
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'gatewright-'));
const instances = [];

async function contender(name, config) {
  const authz = await gatewrightWith(document, config);
  instances.push(authz);
  await authz.audit.flush();
  return { name, requests, check: authz.authorize, afterRound: authz.audit.flush, mostCalls: 10_000 };
}

try {
  const results = await compete([
    await contender('audit off'),
    await contender('denials, in memory', { audit: { sink: 'memory' } }),
    await contender('all, in memory', { audit: { sink: 'memory', decisions: 'all' } }),
    await contender('all, to a SQLite file', {
      db: `sqlite:${folder}/audit.db`,
      audit: { decisions: 'all' },
    }),
  ]);
  for (const authz of instances) assert.equal(authz.audit.stats().dropped, 0);
  printRace('Decision audit: the role checks, with the time to write their entries', results);
} finally {
  await Promise.all(instances.map((authz) => authz.close()));
  fs.rmSync(folder, { recursive: true });
}
