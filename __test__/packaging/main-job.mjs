// What every way of installing must be able to do.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { runIn } from '../support/package.mjs';

const JOB = `
import { createRequire } from 'node:module';
import { initAuthz, ValidationError } from 'gatewright';

const authz = initAuthz({ db: 'sqlite:authz.db' });
const check = (action) => authz.authorize({ session: { user: { id: 'u1' } }, action, resource: 'post' });
await authz.createRole({ name: 'editor', permissions: ['update:post'] });
const before = await check('update');
await authz.assignRole({ userId: 'u1', role: 'editor' });
const sameClasses = createRequire(import.meta.url)('gatewright').ValidationError === ValidationError;
console.log(JSON.stringify({ before, update: await check('update'), remove: await check('delete'), sameClasses }));
`;

export async function assertMainJobRuns(folder, env) {
  fs.writeFileSync(path.join(folder, 'job.mjs'), JOB);
  const output = await runIn(folder, process.execPath, ['job.mjs'], env);
  assert.deepEqual(JSON.parse(output), { before: false, update: true, remove: false, sameClasses: true });
}

/** The addons under a folder, as relative paths. */
export const binariesIn = (folder) =>
  fs.readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.node'));

export const readManifest = (folder) =>
  JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
