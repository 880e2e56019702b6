// The commands that set up, change and read a database.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { after, test } from 'node:test';
import { plainSql } from '../faults/harness.mjs';
import { connectFor, createDatabase, DIALECTS, skipWithout } from '../support/databases.mjs';
import { fixture, installCommand } from './project.mjs';

const project = await installCommand({ after });
const blog = fixture('blog.yaml');
const withDatabase = (url = 'sqlite:authz.db', files = {}) =>
  project({ '.env': `DATABASE_URL="${url}"\n`, 'blog.yaml': blog, ...files });

test('every command has --help and --json, and bad usage exits with 2', () => {
  const app = project();
  for (const name of 'init migrate doctor apply export check explain matrix audit test lint'.split(' ')) {
    assert.match(app.run([name, '--help']).stdout, new RegExp(`^Usage: gatewright ${name}[^]*--json`));
  }
  assert.match(app.run('--version').stdout, /^\d+\.\d+\.\d+/);
  assert.match(app.run([], 2).stderr, /Commands:/);
  assert.match(app.run('aply', 2).stderr, /Did you mean apply/);
  assert.equal(app.json('check alice', 2).error.code, 'USAGE');
  assert.doesNotMatch(app.run('export --bd=postgres://me:hunter2@db/x', 2).stderr, /hunter2/);
});

test('the library loads neither the command nor YAML, and the schema is shipped', () => {
  const script = `require('gatewright').initAuthz().close();
    console.log(Object.keys(require.cache).filter((file) => /[/\\\\](yaml|commander|cli|policy-file)[/\\\\]/.test(file)).length);
    console.log(require('gatewright/policy.schema.json').title)`;
  const output = execFileSync(process.execPath, ['-e', script], { cwd: project().cwd, encoding: 'utf8' });
  assert.equal(output, '0\nGatewright policy file\n');
});

test('init writes a file that applies, with or without its examples, and never overwrites', () => {
  const app = withDatabase();
  app.run('init');
  app.run('apply gatewright.yaml');
  assert.deepEqual(
    app.json('export').roles.map(({ name, system }) => [name, system]),
    [
      ['admin', true],
      ['public', true],
    ],
  );

  const uncommented = app.read('gatewright.yaml').replace(/^ {2}# (?=- | {2})/gm, '  ');
  app.write('gatewright.yaml', uncommented);
  assert.equal(app.run('lint gatewright.yaml --now 2030-01-01').stdout, 'No warnings.\n');
  app.run('check alice delete post --file gatewright.yaml');
  assert.match(app.run('init', 2).stderr, /already exists/);
  assert.equal(app.read('gatewright.yaml'), uncommented);
});

test('the database is --db, else DATABASE_URL, else that of .env however it is saved', () => {
  const app = project();
  assert.match(app.run('migrate', 2).stderr, /--db URL, or set DATABASE_URL/);
  app.write('.env', Buffer.from('\ufeffDATABASE_URL="sqlite:file.db" # local\r\nOTHER=1\r\n', 'utf16le'));
  const created = () => app.files().filter((name) => name.endsWith('.db'));
  assert.match(app.run(['migrate', '--db', ''], 2).stderr, /--db is empty/);
  app.run('--db sqlite:flag.db migrate', 0, { DATABASE_URL: 'sqlite:variable.db' });
  assert.deepEqual(created(), ['flag.db']);
  app.run('migrate', 0, { DATABASE_URL: 'sqlite:variable.db' });
  assert.deepEqual(created(), ['flag.db', 'variable.db']);
  app.run('migrate');
  assert.deepEqual(created(), ['file.db', 'flag.db', 'variable.db']);
});

test('no SQLite file appears by mistake', () => {
  const app = withDatabase(undefined, { 'bad.yaml': 'assignments: [{ userId: a, role: nobody }]' });
  const before = app.files();
  for (const line of ['export', 'check a b c', 'explain a b c', 'matrix', 'audit', 'lint', 'doctor']) {
    const { stdout, stderr } = app.run(line, 2);
    assert.match(stdout + stderr, /no SQLite database at authz\.db/);
  }
  for (const url of ['sqlite://authz.db', 'sqlite:authz.db?connection_limit=1', 'file:./authz.db'])
    app.run(['export', '--db', url], 2);
  assert.match(app.run('apply blog.yaml --dry-run').stdout, /^\+ role editor$/m);
  assert.match(app.run('migrate --sql').stdout, /CREATE TABLE/);
  app.run('apply bad.yaml', 2);
  assert.deepEqual(app.files(), before);
});

test("another program's SQLite file is left alone until it is written to", () => {
  const app = withDatabase(undefined, { 'authz.db': '' });
  assert.match(app.run('check a b c', 2).stderr, /authz\.db lacks Gatewright's tables/);
  app.run('apply blog.yaml --dry-run');
  app.run('migrate --sql');
  assert.equal(app.read('authz.db'), '');
  app.run('apply blog.yaml');
  app.run('check zoë read post');
});

for (const dialect of DIALECTS) {
  test(`migrate, doctor, apply and export on ${dialect}`, { skip: skipWithout(dialect) }, async (t) => {
    const app = withDatabase(await createDatabase(t, dialect));
    app.run('migrate --sql');
    assert.match(app.run('doctor', 2).stdout, /^failed .*gatewright migrate/m);
    app.run('migrate');
    assert.deepEqual(
      app.json('doctor').checks.map(({ status }) => status),
      ['ok', 'ok', 'ok', 'ok'],
    );

    assert.match(app.run('apply blog.yaml').stdout, /Applied 9 changes \(9 created/);
    assert.equal(app.run('apply blog.yaml --prune').stdout, 'No changes.\n');
    app.run('check zoë read post');

    for (const file of ['out.yaml', 'out.json']) {
      app.run(`export -o ${file}`);
      assert.match(app.read(file), /^\W*roles\W+name/);
      assert.deepEqual(app.json(`apply ${file} --prune`).changes, []);
      app.run(`apply ${file} --db sqlite:${file}.db`);
      assert.equal(app.run(`export --db sqlite:${file}.db`).stdout, app.read('out.yaml'));
    }
  });
}

test(
  'the statements of migrate --sql make a working database',
  { skip: skipWithout('postgres') },
  async (t) => {
    const url = await createDatabase(t, 'postgres');
    const app = withDatabase(url);
    await (await connectFor(t, url)).query(app.run('migrate --sql').stdout);
    app.run('apply blog.yaml');
    app.run('check zoë read post');
  },
);

test('on SQLite they include the triggers, and printing them makes no file', async (t) => {
  const url = await createDatabase(t, 'sqlite');
  const app = withDatabase(url);
  const script = app.run('migrate --sql').stdout;
  assert.equal(fs.existsSync(url.slice('sqlite:'.length)), false);
  await (
    await plainSql(t, url)
  )(script);
  assert.match(app.run('doctor').stdout, /^ok +change feed/m);
});

test('export warns of stored rows that apply would refuse', async (t) => {
  const url = await createDatabase(t, 'sqlite');
  const app = withDatabase(url);
  app.run('apply blog.yaml');
  assert.equal(app.run('export').stderr, '');
  await (
    await plainSql(t, url)
  )(`UPDATE "Policy" SET "conditions" = 'null'`);
  assert.match(app.run('export').stderr, /^warning: "gatewright apply" will refuse.*policies\[0\]/s);
});

const mysqlClient = ['mariadb', 'mysql'].find((name) => !spawnSync(name, ['--version']).error);

test(
  'and so they do through the mysql client',
  { skip: skipWithout('mysql') || (!mysqlClient && 'needs the mysql client') },
  async (t) => {
    const url = new URL(await createDatabase(t, 'mysql'));
    const app = withDatabase(url.href);
    const args = [
      '--no-defaults',
      '--protocol=tcp',
      `-h${url.hostname}`,
      `-P${url.port || 3306}`,
      `-u${url.username}`,
      url.pathname.slice(1),
    ];
    const env = { ...process.env, MYSQL_PWD: decodeURIComponent(url.password) };
    execFileSync(mysqlClient, args, { env, input: app.run('migrate --sql').stdout, stdio: 'pipe' });
    assert.match(app.run('doctor').stdout, /^ok +schema/m);
  },
);

test('the five plain tables work unmigrated', { skip: skipWithout('postgres') }, async (t) => {
  const url = await createDatabase(t, 'postgres');
  await (await connectFor(t, url)).query(fixture('authjs-postgres.sql'));
  const app = withDatabase(url, { 'more.yaml': 'assignments: [{ userId: u-none, role: viewer }]' });
  assert.match(app.run('doctor').stdout, /^warning +schema/m);
  app.run('export -o all.yaml');
  assert.equal(app.run('apply all.yaml --prune').stdout, 'No changes.\n');
  app.run('apply more.yaml');
  app.run('check u-none read post');
  assert.match(app.run('apply blog.yaml', 2).stderr, /migrate/);
  assert.match(app.run('lint').stdout, /"business-hours" is never reached/);
});

test(
  'a database that refuses is an error, not a denial, and its password stays hidden',
  { skip: skipWithout('postgres') },
  async (t) => {
    const url = new URL(await createDatabase(t, 'postgres'));
    url.pathname += '_absent';
    url.password = 'hunter2';
    const app = withDatabase(url.href);
    const outputs = [app.run('doctor', 2), app.run('check a b c --json', 2)];
    assert.match(outputs[0].stdout, /^failed +connection/m);
    assert.equal(JSON.parse(outputs[1].stdout).error.code, 'STORE');
    assert.doesNotMatch(JSON.stringify(outputs), /hunter2/);
  },
);

test('doctor reports a missing binary', (t) => {
  const app = withDatabase('sqlite::memory:');
  const copy = path.join(app.cwd, 'node_modules/gatewright');
  fs.cpSync(path.join(app.installed, 'node_modules/gatewright'), copy, {
    recursive: true,
    filter: (file) => !file.endsWith('.node'),
  });
  t.after(() => fs.rmSync(copy, { recursive: true }));
  const { status, stdout } = spawnSync(process.execPath, [path.join(copy, 'dist/entries/bin.js'), 'doctor'], {
    cwd: app.cwd,
    encoding: 'utf8',
  });
  assert.equal(status, 2);
  assert.match(stdout, /^failed +binary .*\nskipped +connection/);
});

test('apply prunes only what is global, or one organization', () => {
  const tenants =
    'roles: [{ name: a, organizationId: acme }, { name: b, organizationId: other }, { name: c }]';
  const app = withDatabase(undefined, { 'tenants.yaml': tenants, 'empty.yaml': 'roles: []' });
  app.run('apply tenants.yaml');
  const pruned = (flag) => app.json(`apply empty.yaml ${flag}`).changes.map(({ before }) => before.name);
  assert.match(app.run('apply empty.yaml --prune --prune-global', 2).stderr, /only one of/);
  assert.deepEqual([pruned('--prune-global'), pruned('--prune-org acme')], [['c'], ['a']]);
});

test('apply prints the differences, and deletes only with --prune', () => {
  const edited = blog
    .replace("      - '!delete:post'\n", '      - publish:page\n')
    .replace('parentRoles: [author]', 'parentRoles: [reader]')
    .replace('expiresAt: 2099-12-31', 'expiresAt: 2098-01-01')
    .replace('priority: 1000', 'priority: 5')
    .replace(/grants:[^]*?\n\n/, '');
  const app = withDatabase(undefined, { 'edited.yaml': edited });
  app.run('apply blog.yaml');
  const before = app.run('export').stdout;

  assert.equal(
    app.run('apply edited.yaml --dry-run --prune').stdout,
    `~ role editor
    - inherits author
    - !delete:post
    + inherits reader
    + publish:page
~ assignment 42: author, expires 2099-12-31T00:00:00.000Z -> 2098-01-01T00:00:00.000Z
- grant dave: export:report
~ policy small-refunds
    - priority 1000
    + priority 5
Dry run: would apply 4 changes (0 created, 3 updated, 1 deleted).
`,
  );
  assert.equal(app.run('export').stdout, before);
  app.run('apply edited.yaml');
  app.run('check dave export report');
  app.run('apply edited.yaml --prune');
  app.run('check dave export report', 1);
});

test('faults of form and of meaning come at once, and the database is untouched', () => {
  const bad = `roles:
  - name: fresh
    permissions:
      - !delete:post
      - nocolon
    colour: red
assignments:
  - { userId: 12345678901234567890, role: reader }
  - { userId: ann, role: nobody }
policies:
  - { name: p, effect: allow, conditions: { and: [true, { sometimes: 1 }] } }
`;
  const cycle = 'roles:\n  - { name: a, parentRoles: [b] }\n  - { name: b, parentRoles: [a] }\n';
  const app = withDatabase(undefined, { 'bad.yaml': bad, 'cycle.yaml': cycle });
  app.run('apply blog.yaml');
  const before = app.run('export').stdout;

  const { stdout, stderr } = app.run('apply bad.yaml --prune --json', 2);
  assert.deepEqual(
    stderr.match(/^bad\.yaml:\d+:\d+/gm),
    ['4:9', '5:9', '6:5', '8:15', '9:26', '11:59'].map((place) => `bad.yaml:${place}`),
    stderr,
  );
  assert.deepEqual(JSON.parse(stdout).error.faults[1].path, ['roles', 0, 'permissions', 1]);
  assert.match(app.run('apply cycle.yaml', 2).stderr, /^cycle\.yaml:[23]:\d+: .*(a -> b -> a|b -> a -> b)/);
  assert.equal(app.run('export').stdout, before);
});

test('a repeated role hides no unknown one', () => {
  const twice = `roles:
  - { name: a }
  - { name: a }
  - { name: b, parentRoles: [nobody] }
assignments:
  - { userId: ann, role: nobody }
`;
  const { stderr } = withDatabase(undefined, { 'twice.yaml': twice }).run('apply twice.yaml', 2);
  assert.deepEqual(stderr.match(/(?<=^twice\.yaml:)\d+/gm), ['3', '4', '6'], stderr);
});

test('a large file shows progress, beside clean JSON', () => {
  const lines = Array.from({ length: 6000 }, (_, n) => `  - { userId: ${n}, role: r }\n`);
  const app = withDatabase(undefined, {
    'big.yaml': `roles: [{ name: r }]\nassignments:\n${lines.join('')}`,
  });
  const { stdout, stderr } = app.run('apply big.yaml --json');
  assert.equal(JSON.parse(stdout).changes.length, 6001);
  assert.match(stderr, /Applying: \d\d?%\n[^]*Applying: 100%\n/);
});

test('audit queries, pages and exports what apply recorded', () => {
  const app = withDatabase(undefined, { 'quiet.yaml': 'assignments: [{ userId: eve, role: reader }]' });
  app.run('apply blog.yaml --actor deploy');
  app.run('apply quiet.yaml --no-audit');
  assert.match(
    app.run('audit --user carol --actor deploy --org acme').stdout,
    /^TIME.*\n\S+Z +role\.assigned +deploy +carol +acme +billing\n$/,
  );
  assert.equal(app.run('audit --to 2020-01-01').stdout, 'No entries.\n');

  const first = app.json('audit --action role.assigned --limit 2');
  const rest = app.json(`audit --action role.assigned --cursor ${first.nextCursor}`);
  assert.deepEqual([...first.items, ...rest.items].map(({ userId }) => userId).toSorted(), [
    '42',
    'carol',
    'zoë',
  ]);

  assert.equal(JSON.parse(app.run('audit --user 42 --export jsonl').stdout).event, 'role.assigned');
  app.run('audit --export csv -o log.csv');
  assert.match(app.read('log.csv'), /role\.assigned.*zoë/);
  assert.equal(app.run('audit --export csv').stdout, app.read('log.csv'));
  assert.match(app.run('audit --from 01/02/2030', 2).stderr, /day or the month first/);
  assert.match(app.run('audit --export csv -o absent/log.csv', 2).stderr, /folder does not exist/);
});

test('stored text cannot drive the terminal or forge a line', () => {
  const name = 'x\x1b[2J\x9b\u202e\r\nforged';
  const document = {
    roles: [{ name, description: name, permissions: [`read:${name}`, 'read:post'] }],
    assignments: [{ userId: 'u', role: name }],
    policies: [{ name, effect: 'deny', conditions: { '==': [{ var: name }, name] } }],
  };
  const app = withDatabase(undefined, { 'odd.json': JSON.stringify(document) });
  const lines = [
    'apply odd.json',
    'export',
    'export --json',
    'explain u read post',
    'explain u read post --json',
    'matrix',
    'lint',
    'audit',
    'audit --export jsonl',
  ];
  for (const line of lines) {
    const { stdout, stderr } = app.run(line);
    assert.match(stdout, /x\\u001b\[2J\\u009b\\u202e/, line);
    assert.doesNotMatch(stdout + stderr, /(?!\n)\p{Cc}|\u202e|^forged/mu, line);
  }
  assert.doesNotMatch(app.run('audit --export csv').stdout, /(?![\r\n])\p{Cc}/u);
  assert.equal(app.json('export').roles[0].name, name);
});
