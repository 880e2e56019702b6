// Every command of version 0.1.0, with each of its flags.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { describe, test } from 'node:test';
import { parsePolicyFile } from 'gatewright/policy-file';
import { scratchFolder } from '../support/databases.mjs';
import { userEnvironment } from '../support/package.mjs';
import { samplePath } from './samples.mjs';

const require = createRequire(import.meta.url);
const manifest = require('gatewright/package.json');
const bin = path.resolve(require.resolve('gatewright/package.json'), '..', manifest.bin.gatewright);

const DB = '--db sqlite:sqlite.db';
const PLACEHOLDERS = '--placeholder TEAM=red --transformers region.mjs';
const SETTINGS = `--mode constraint --isolation hybrid --allow-cross-organization --public-role guest
  --strict-denies --policies-override-deny --time-zone Asia/Tokyo --now 2020-01-15T10:00:00Z ${PLACEHOLDERS}`;

const FILES = {
  'region.mjs': `export const conditionTransformers = [{ key: 'REGION', transform: () => 'eu' }];`,
  'rules.yaml': `
roles:
  - { name: guest, permissions: [read:page] }
  - name: member
    permissions:
      - { action: edit, resource: doc, scope: own, fields: [a, b], conditions: { team: $TEAM, region: $REGION } }
      - { action: '!read', resource: note, conditions: { secret: true } }
      - '!open:door'
      - read:note
      - read:clock
assignments:
  - { userId: ann, role: member, expiresAt: 2021-01-01 }
policies:
  - { name: doors, effect: allow, actions: [open], conditions: true }
  - { name: evening, effect: deny, resources: [clock], conditions: { '===': [{ var: context.hour }, 19] } }
  - name: only-seven
    effect: deny
    resources: [doc]
    conditions:
      '!':
        and:
          - '==': [{ var: resource.id }, 7]
          - '===': [{ var: user.level }, 3]
          - '===': [{ var: context.via }, web]
`,
  'table.yaml': `
tests:
  - { user: null, action: read, resource: page, expect: allow }
  - { user: ann, action: read, resource: clock, expect: deny, reason: abac-denied }
  - { user: ann, action: read, resource: note, expect: deny }
  - { user: ann, action: open, resource: door, abacMode: combined, expect: allow }
  - user: ann
    action: read
    resource: { type: note, organizationId: globex, attributes: { secret: false } }
    organizationId: acme
    expect: allow
`,
  'keys.yaml': `
policy: rules.yaml
now: 2020-01-15T10:00:00Z
options:
  { abacMode: combined, multiTenancy: { isolationLevel: strict }, publicRole: guest, strictDenies: true,
    policiesOverrideDeny: true, timeZone: UTC }
placeholders: { TEAM: red, REGION: eu }
users:
  bo: { id: 5, roles: [member], organizationId: acme, attributes: { level: 3 } }
resources:
  seven: { type: doc, id: 7, ownerId: 5, organizationId: acme, attributes: { team: red, region: eu } }
tests:
  - { name: own, user: bo, action: [edit], resource: seven, organizationId: acme, fields: [a], context: { via: web }, expect: allow }
  - { user: ann, action: read, resource: clock, now: 2022-01-01T10:00:00Z, expect: deny }
`,
};

/** A folder with the files above and copies of the samples. `run` asserts the exit code and gives the output. */
function project(t) {
  const cwd = scratchFolder(t);
  for (const [name, text] of Object.entries(FILES)) fs.writeFileSync(path.join(cwd, name), text);
  for (const name of ['sqlite.db', 'policy.yaml']) fs.copyFileSync(samplePath(name), path.join(cwd, name));
  async function run(line, exitCode = 0, DATABASE_URL = undefined) {
    const options = { cwd, env: userEnvironment({ DATABASE_URL }) };
    const [error, stdout, stderr] = await new Promise((resolve) => {
      execFile(process.execPath, [bin, ...line.split(/\s+/)], options, (...result) => resolve(result));
    });
    assert.equal(error ? error.code : 0, exitCode, `gatewright ${line}\n${stdout}${stderr}`);
    return stdout;
  }
  const json = async (line, ...rest) => JSON.parse(await run(`${line} --json`, ...rest));
  return { run, json, read: (name) => fs.readFileSync(path.join(cwd, name), 'utf8') };
}

describe('the released command line', { concurrency: 2 }, () => {
  test('help, version and errors', async (t) => {
    const { run, json } = project(t);
    for (const flag of ['--version', '-V']) assert.equal((await run(flag)).trim(), manifest.version);
    for (const line of ['--help', 'help check', 'check -h'])
      assert.match(await run(line), /Usage: gatewright/);
    assert.equal((await json('unheard-of', 2)).error.code, 'USAGE');
  });

  test('init, migrate and doctor', async (t) => {
    const { run, json, read } = project(t);
    await run('init');
    assert.ok(parsePolicyFile(read('gatewright.yaml')).roles.some(({ name }) => name === 'admin'));
    assert.equal((await json('init other.yaml')).file, 'other.yaml');
    assert.equal((await json(`migrate --sql ${DB}`)).dryRun, true);
    assert.equal((await json('migrate --db sqlite:new.db')).dryRun, false);
    assert.equal((await json('doctor', 0, 'sqlite:new.db')).healthy, true);
  });

  test('apply', async (t) => {
    const { run, json } = project(t);
    const apply = `apply rules.yaml ${DB} ${PLACEHOLDERS}`;
    const rehearsal = await json(`${apply} --dry-run`);
    assert.deepEqual([rehearsal.dryRun, rehearsal.changes.length, rehearsal.unlisted], [true, 6, 19]);
    assert.equal((await json(`${apply} --actor ann`)).changes.length, 6);
    const pruned = await json(`apply policy.yaml ${DB} --prune --no-audit --actor ann`);
    assert.ok(pruned.changes.some(({ op, before }) => op === 'delete' && before.name === 'guest'));
    assert.equal((await json(`audit ${DB} --actor ann`)).items.length, 6);
    assert.match(await run(`apply policy.yaml --db sqlite:new.db`), /\+ role editor/);
  });

  test('export', async (t) => {
    const { run, json, read } = project(t);
    const yaml = await run(`export ${DB}`);
    assert.equal(parsePolicyFile(yaml).roles.length, 7);
    assert.deepEqual(JSON.parse(await run(`export ${DB} --format json`)), await json(`export ${DB}`));
    for (const target of ['a.yaml', '-o b.yaml', '--format yaml --output c.yaml']) {
      await run(`export ${DB} ${target}`);
      assert.equal(read(target.split(' ').at(-1)), yaml);
    }
  });

  for (const command of ['check', 'explain']) {
    test(command, async (t) => {
      const { run, json } = project(t);
      const reason = async (request, exitCode) =>
        (await json(`${command} -f rules.yaml ${SETTINGS} ${request}`, exitCode)).reason;
      const request = `ann edit doc --id 7 --owner ann --attr team=red --attributes {"region":"eu"}
        --user-attr level=3 --context via=web --org acme --resource-org globex --fields a,b`;
      assert.equal(await reason(request), 'rbac-allowed');
      assert.equal(await reason('- read page'), 'rbac-allowed');
      assert.equal(await reason('ann read clock', 1), 'abac-denied');
      assert.equal(await reason('ann read note', 1), 'rbac-denied');
      assert.equal(await reason('ann open door --mode combined'), 'abac-allowed');
      assert.match(
        await run(`${command} u3 pay invoice ${DB} --organization acme`),
        /^allowed: u3 may pay invoice/,
      );
      assert.match(
        await run(`${command} u1 delete post --file policy.yaml`, 1),
        /^denied: u1 may not delete post/,
      );
    });
  }

  test('matrix', async (t) => {
    const { run, json } = project(t);
    const { roles, rows } = await json(`matrix ${DB} --org acme --resource invoice`);
    const billing = roles.findIndex(({ name }) => name === 'billing');
    assert.equal(rows.find(({ permission }) => permission === '*:invoice').cells[billing], 'yes');
    assert.ok(!rows.some(({ permission }) => permission === 'read:post'));
    assert.match(await run('matrix --file policy.yaml --organization acme'), /billing/);
    assert.match(await run(`matrix -f rules.yaml ${PLACEHOLDERS}`), /read:page +yes +-/);
  });

  test('audit', async (t) => {
    const { run, json, read } = project(t);
    const audit = `audit ${DB}`;
    const count = async (flags) => (await json(`${audit} ${flags}`)).items.length;
    assert.equal(
      await count('--user u3 --org acme --action role.assigned --actor setup --from 2020-01-01'),
      1,
    );
    assert.equal(await count('--to 2020-01-01'), 0);
    assert.equal(await count('--from 2099-01-01'), 0);
    assert.equal(await count(`--cursor ${(await json(`${audit} --limit 15`)).nextCursor}`), 4);
    await run(`${audit} --export csv -o all.csv`);
    assert.equal(read('all.csv').trim().split('\n').length, 20);
    await run(`${audit} --export jsonl --organization globex --output globex.jsonl`);
    assert.equal(read('globex.jsonl').trim().split('\n').length, 2);
  });

  test('test', async (t) => {
    const { run, json } = project(t);
    const { passed, failed } = await json(`test table.yaml --policy rules.yaml ${SETTINGS}`);
    assert.deepEqual([passed, failed], [5, 0]);
    assert.match(await run('test keys.yaml'), /2 passed, 0 failed/);
    assert.match(await run('test keys.yaml --placeholder TEAM=blue', 1), /1 passed, 1 failed/);
  });

  test('lint', async (t) => {
    const { json } = project(t);
    const codes = async (...args) => (await json(...args)).warnings.map(({ code }) => code);
    const lint = `lint rules.yaml ${PLACEHOLDERS}`;
    assert.ok((await codes(`${lint} --strict`, 1)).includes('unreached-deny'));
    assert.deepEqual(await codes(`${lint} --strict --mode combined --now 2020-01-01`), []);
    assert.ok((await codes(`lint ${DB} --now 2100-01-01`)).includes('expired'));
  });
});
