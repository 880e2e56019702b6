// The command line with a config file.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { installCommand } from '../cli/project.mjs';

const RULES = `
roles:
  - name: writer
    permissions:
      - { action: update, resource: doc, scope: own }
      - { action: read, resource: doc, conditions: { level: { $lte: $LEVEL } } }
assignments:
  - { userId: ann, role: writer, organizationId: acme }
policies:
  - { name: frozen, effect: deny, actions: [update], resources: [doc], conditions: { var: resource.frozen } }
`;

const schemaOf = (flag) => `
import { defineSchema } from 'gatewright/schema';
enum Action { Read = 'read', Update = 'update' }
export const schema = defineSchema({
  resources: {
    doc: {
      actions: [Action.Read, Action.Update],
      tenant: 'orgId',
      owner: 'authorId',
      attributes: { orgId: 'string', authorId: 'string', level: 'integer', ${flag}: 'boolean' },
    },
  },
});`;

const CONFIG = `
import type { AuthzConfig } from 'gatewright';
import { schema } from '@/schema';
setInterval(() => {}, 1000);
const level: number = 3;
export default {
  db: process.env.AUTHZ_URL,
  schema,
  enforce: false,
  conditionTransformers: [{ key: 'LEVEL', transform: () => level }],
} satisfies AuthzConfig;`;

const TABLE = `
tests:
  - { user: ann, action: read, resource: { type: doc, attributes: { orgId: acme, level: '3' } }, expect: allow }
  - { user: ann, action: update, resource: { type: doc, attributes: { orgId: acme, authorId: ann } }, expect: deny, reason: abac-denied }
`;

test('the command line reads the config file', async (t) => {
  const project = await installCommand(t);

  await t.test('and answers as the app does, with no flags', () => {
    const app = project({
      'gatewright.yaml': RULES,
      'gatewright.config.ts': CONFIG,
      'schema.ts': schemaOf('frozen'),
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./*"] } } }',
      'table.yaml': TABLE,
      '.env': 'AUTHZ_URL=sqlite:app.db\nDATABASE_URL=sqlite:other.db\n',
    });
    app.run('apply gatewright.yaml');
    assert.deepEqual(
      app.files().filter((name) => name.endsWith('.db')),
      ['app.db'],
    );
    const update = 'check ann update doc --resource-org acme --owner ann';
    app.run(`${update} --attr frozen=0`);
    assert.equal(app.json(update, 1).reason, 'abac-denied');
    app.run(`${update} --mode fallback`);
    app.run('check ann read doc --org acme', 1);
    assert.match(app.run('check ann raed doc --org acme', 2).stderr, /Did you mean "read"/);
    assert.equal(app.json('test table.yaml').passed, 2);
    assert.equal(app.run('lint --strict').stdout, 'No warnings.\n');
    assert.equal(app.json('doctor').checks.at(-1).status, 'ok');

    app.write('schema.ts', schemaOf('isFrozen'));
    const [broken, ...others] = app.json('lint').warnings;
    assert.deepEqual([broken.code, broken.path, others], ['broken-rule', ['policies', 0, 'conditions'], []]);
    assert.match(app.json('doctor', 2).checks.at(-1).detail, /^1 fault .*Did you mean "isFrozen"/);
    assert.match(
      app.run('apply gatewright.yaml', 2).stderr,
      /gatewright.yaml:10:\d+.*Did you mean "isFrozen"/,
    );

    app.write('.env', 'DATABASE_URL=sqlite:app.db\n');
    assert.match(app.run('export', 2).stderr, /db in the config file is empty/);
    app.run('export --no-config');
  });

  await t.test('in JavaScript too, where an adapter can answer checks', () => {
    const adapter = `{ db: { getUserPermissions: () => ['read:doc'], getPoliciesForContext: () => [], getUserRoleNames: () => [] } }`;
    project({ 'gatewright.config.mjs': `export default ${adapter};` }).run('check ann read doc');
    project({ 'gatewright.config.js': `module.exports = ${adapter};` }).run('check ann read doc');
    project({ 'app.mjs': `export default ${adapter};` }).run('check ann update doc --config app.mjs', 1);
  });

  await t.test('and says what is wrong with one', () => {
    for (const [files, message] of [
      [{ 'gatewright.config.ts': 'export const config = {};' }, /must default-export/],
      [{ 'gatewright.config.mjs': 'export const config = {};' }, /must default-export/],
      [{ 'gatewright.config.ts': 'export default {' }, /Cannot load gatewright.config.ts/],
      [{ 'gatewright.config.mjs': 'export default { shema: {} };' }, /no option "shema"/],
      [{ 'gatewright.config.mjs': '', 'gatewright.config.js': '' }, /Keep one/],
    ])
      assert.match(
        project({ ...files, 'rules.yaml': 'roles: []' }).run('lint rules.yaml', 2).stderr,
        message,
      );
  });

  await t.test('which init writes, unless there is one', () => {
    const app = project();
    assert.deepEqual(app.json('init'), { file: 'gatewright.yaml', config: 'gatewright.config.ts' });
    const uncommented = app.read('gatewright.config.ts').replace(/^( *)\/\/ (?=import|schema|[ }])/gm, '$1');
    app.write('gatewright.config.ts', uncommented);
    assert.match(app.run('check ann read psot -f gatewright.yaml', 2).stderr, /Did you mean "post"/);
    fs.rmSync(path.join(app.cwd, 'gatewright.yaml'));
    assert.equal(app.json('init').config, null);
    assert.equal(app.read('gatewright.config.ts'), uncommented);
  });
});
