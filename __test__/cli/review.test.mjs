// The commands that answer questions about rules.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { initAuthz } from 'gatewright';
import { sample } from '../support/seeded.mjs';
import { fixture, installCommand } from './project.mjs';

const project = await installCommand({ after });
const blog = fixture('blog.yaml');

const SETTINGS = `roles:
  - { name: public, permissions: [read:page] }
  - name: staff
    permissions:
      - '*:doc'
      - '!purge:doc'
      - { action: read, resource: file, conditions: { region: $REGION } }
      - { action: '!print', resource: doc, conditions: { region: $REGION } }
assignments:
  - { userId: sam, role: staff }
policies:
  - { name: purge, effect: allow, actions: [purge], conditions: true }
  - { name: night, effect: deny, actions: [edit], conditions: { '>=': [{ var: context.hour }, 18] } }
  - { name: large, effect: deny, actions: [send], conditions: { '>': [{ var: context.mail.size }, 10] } }
  - name: team
    effect: allow
    actions: [join]
    conditions: { '===': [{ var: user.team }, { var: resource.attributes.team }] }
`;

test('check exits with 0 or 1, and its flags make the request', () => {
  const app = project({ 'blog.yaml': blog, '.env': 'DATABASE_URL=sqlite:authz.db' });
  app.run('apply blog.yaml');
  assert.equal(app.run('check zoë read post').stdout, 'allowed: zoë may read post (rbac-allowed)\n');
  assert.deepEqual(app.json('check zoë delete post', 1), { allowed: false, reason: 'rbac-denied' });
  assert.equal(app.json('check - read post', 1).reason, 'no-session');
  const exitCodes = {
    '42 update post --owner 42 --attr status=draft': 0,
    '42 update post --owner 43 --attr status=draft': 1,
    '42 update post --owner 42 --attr {"status":"draft"} --now 2100-01-01': 1,
    '42 read profile': 1,
    '42 read profile --fields name,bio': 0,
    '42 read profile --fields any': 0,
    '42 read profile --fields name --fields bio': 0,
    '42 read profile --fields salary --fields bio': 1,
    'carol read invoice': 1,
    'carol read invoice --org acme': 0,
    'carol read invoice --org acme --resource-org other': 1,
    'carol read invoice --org acme --resource-org other --allow-cross-organization': 0,
    'ann refund order --attr {"amount":1500}': 0,
    'ann refund order --attr amount=1501': 1,
    'ann refund order --attr amount=12345678901234567891': 2,
    'ann refund order --attr amount': 2,
    'ann refund order --mode strict': 2,
    '- read post --public-role raeder': 2,
    'ann refund order --file blog.yaml --db sqlite:authz.db': 2,
  };
  for (const [line, exitCode] of Object.entries(exitCodes)) app.run(`check ${line}`, exitCode);
});

test('an id that is a plain integer is a number, and text in quotes', () => {
  const policy = `grants:
  - { userId: 7, permission: read:post }
  - { userId: 7, permission: { action: '!read', resource: post, conditions: { $or: [{ id: 13 }, { ownerId: 13 }] } } }
policies:
  - name: own
    effect: allow
    actions: [edit]
    conditions: { '===': [{ var: user.id }, { var: resource.ownerId }] }
`;
  const table = `tests:
  - { user: 7, action: read, resource: { type: post, id: 13 }, expect: deny }
  - { user: 7, action: read, resource: { type: post, ownerId: 13 }, expect: deny }
  - { user: 7, action: read, resource: { type: post, id: '13' }, expect: deny }
  - { user: 7, action: edit, resource: { type: post, ownerId: 7 }, expect: allow }
  - { user: '7', action: edit, resource: { type: post, ownerId: 7 }, expect: deny }
`;
  const app = project({ 'gatewright.yaml': policy, 't.yaml': table });
  assert.equal(app.json('test t.yaml').passed, 5);
  const exitCodes = {
    '7 read post --id 13': 1,
    '7 read post --owner 13': 1,
    '7 read post --id 14': 0,
    // Text that spells 13 is in doubt, and then the deny applies.
    '7 read post --id "13"': 1,
    '7 read post --id 013': 1,
    '7 read post --id 12345678901234567891': 0,
    '7 edit post --owner 7': 0,
    '"7" edit post --owner 7': 1,
  };
  for (const [line, exitCode] of Object.entries(exitCodes))
    app.run(`check -f gatewright.yaml ${line}`, exitCode);
});

test("each of the app's settings changes the decision", () => {
  const app = project({ 'p.yaml': SETTINGS });
  const flips = [
    ['- read page', '--public-role public', 0],
    ['sam read doc --org acme', '--isolation hybrid', 0],
    ['sam purge doc', '--policies-override-deny', 0],
    ['sam join club --attr team=red', '--user-attr team=red', 0],
    ['sam send doc --context mail.size=11', '--mode constraint', 1],
    ['sam send doc --mode combined', '--strict-denies', 1],
    ['sam edit doc --mode combined --now 2030-01-01T12:00Z --time-zone UTC', '--time-zone Asia/Tokyo', 1],
  ];
  for (const [request, flag, exitCode] of flips) {
    const line = `check -f p.yaml --placeholder REGION ${request}`;
    app.run(line, 1 - exitCode);
    app.run(`${line} ${flag}`, exitCode);
  }
});

test('a custom placeholder must be declared, and without a value never allows', () => {
  const app = project({
    'p.yaml': SETTINGS,
    'own.mjs':
      "export const conditionTransformers = [{ key: 'REGION', transform: ({ user }) => user.region }];",
  });
  const read = 'check -f p.yaml sam read file --attr region=eu';
  assert.match(app.run(read, 2).stderr, /^p\.yaml:7:\d+: .*\$REGION.*--placeholder/);
  app.run(`${read} --placeholder REGION=eu`);
  app.run(`${read} --placeholder REGION=us`, 1);
  app.run(`${read} --transformers own.mjs --user-attr region=eu`);
  assert.match(app.run(`${read} --placeholder REGION`, 1).stderr, /REGION=VALUE/);
  app.run('check -f p.yaml sam print doc --attr region=eu --placeholder REGION', 1);
  app.run('apply p.yaml --db sqlite:authz.db --placeholder REGION');
  assert.match(app.run('lint --db sqlite:authz.db').stdout, /\$REGION.*\[broken-rule\]/);
  assert.doesNotMatch(app.run('lint --db sqlite:authz.db --placeholder REGION').stdout, /broken-rule/);
});

test('explain draws the path through roles, with the values read', () => {
  const app = project({ 'blog.yaml': blog });
  const inherited = app.run('explain -f blog.yaml 42 update post --owner 42 --attr status=draft').stdout;
  assert.match(
    inherited,
    /^user 42\n└─ role author\n {3}└─ update:post \(own, .*<- decides\n[^]*status = "draft"/m,
  );
  assert.match(app.run('explain -f blog.yaml 42 fly kite', 1).stdout, /^user 42 \(roles: author, reader\)$/m);
  const chain = app.run('explain -f blog.yaml zoë read profile --fields bio').stdout;
  assert.match(
    chain,
    /└─ role editor\n +└─ inherits author\n +└─ inherits reader\n +└─ read:profile .*<- decides/,
  );
  assert.match(app.run('explain -f blog.yaml zoë delete post', 1).stdout, /─ !delete:post {2}<- decides/);
  assert.match(
    app.run('explain -f blog.yaml dave export report').stdout,
    /─ direct grant export:report {2}<- decides/,
  );
  assert.match(
    app.run('explain -f blog.yaml ann refund order', 1).stdout,
    /policy small-refunds[^]*amount is absent/,
  );
  assert.equal(
    app.json('explain -f blog.yaml ann refund order --attr amount=5').decidedBy.name,
    'small-refunds',
  );
});

test('matrix prints roles against permissions', () => {
  const app = project({ 'blog.yaml': blog });
  assert.equal(
    app.run('matrix -f blog.yaml').stdout.split('\n\n')[0],
    `              author  editor  reader
*:post        some    some    some
delete:post   -       deny    -
read:post     yes     yes     yes
update:post   some    yes     -
read:profile  some    some    some`,
  );
  const { roles, rows } = app.json('matrix -f blog.yaml --org acme --resource invoice');
  assert.deepEqual(rows, [
    { permission: 'read:invoice', cells: roles.map(({ name }) => (name === 'billing' ? 'yes' : 'none')) },
  ]);
});

test('the matrix agrees with the engine on random patterns', async (t) => {
  const words = (alphabet) => fc.array(fc.constantFrom(...alphabet), { minLength: 1, maxLength: 3 });
  const permission = fc
    .tuple(fc.constantFrom('get', 'get', '*', '!get', '!*'), words(['a', 'b', '*', '**']))
    .map(([action, segments]) => [action, ...segments].join(':'));
  const roles = sample(40, fc.array(permission, { minLength: 1, maxLength: 3 })).map((permissions, n) => ({
    name: `r${n}`,
    permissions,
  }));
  const matrix = project({ 'p.json': JSON.stringify({ roles }) }).json('matrix -f p.json');

  const authz = initAuthz();
  t.after(authz.close);
  const rowRoles = matrix.rows.map(({ permission }) => ({ name: permission, permissions: [permission] }));
  const all = [...roles, ...rowRoles];
  await authz.apply({ roles: all, assignments: all.map(({ name }) => ({ userId: name, role: name })) });
  const longer = (names) => names.flatMap((name) => ['a', 'b', 'c'].map((last) => `${name}:${last}`));
  const [one, two] = [['a', 'b', 'c'], longer(['a', 'b', 'c'])];
  const requests = [...one, ...two, ...longer(two), ...longer(longer(two))].flatMap((resource) =>
    ['get', 'put'].map((action) => ({ action, resource })),
  );
  const answers = (id) =>
    authz.authorizeMany(requests.map((request) => ({ ...request, session: { user: { id } } })));
  const ofRoles = await Promise.all(matrix.roles.map(({ name }) => answers(name)));

  const seen = new Set();
  for (const { permission, cells } of matrix.rows) {
    const inRow = await answers(permission);
    cells.forEach((cell, column) => {
      seen.add(cell);
      const found = new Set(ofRoles[column].filter((_, index) => inRow[index]));
      if (cell !== 'some')
        assert.deepEqual([...found], [cell === 'yes'], `${matrix.roles[column].name} ${permission}`);
    });
  }
  assert.equal(seen.size, 4);
});

const TABLE = `policy: blog.yaml
users:
  ann: { roles: [author] }
resources:
  draft: { type: post, ownerId: ann, attributes: { status: draft } }
tests:
  - { user: ann, action: [read, update], resource: draft, expect: allow }
  - { user: 42, action: update, resource: draft, expect: deny }
  - { user: 42, action: read, resource: post, now: 2100-01-01, expect: deny }
  - { user: 42, action: read, resource: profile, fields: [bio], expect: allow }
  - { user: carol, action: read, resource: invoice, organizationId: acme, expect: allow }
  - { user: null, action: read, resource: post, expect: deny, reason: no-session }
`;

test('test runs a table in memory, and explains what fails', () => {
  const app = project({
    'blog.yaml': blog,
    'good.yaml': TABLE,
    'bad.yaml': TABLE.replace('status: draft', 'status: live').replace('no-session', 'rbac-denied'),
    '.env': 'DATABASE_URL=sqlite:authz.db',
  });
  assert.match(app.run('test good.yaml').stdout, /^ok +ann read draft: allow\n[^]*\n7 passed, 0 failed\.\n$/);
  const { stdout } = app.run('test bad.yaml', 1);
  assert.match(
    stdout,
    /FAIL +ann update draft\n +bad\.yaml:7:5: expected allow, got deny[^]*status = "live"/,
  );
  assert.match(stdout, /expected deny \(rbac-denied\), got deny \(no-session\)[^]*5 passed, 2 failed/);
  assert.equal(app.json('test bad.yaml', 1).failed, 2);
  assert.ok(!app.files().includes('authz.db'));
});

test("test has a fixed clock in UTC, and takes the app's settings from the table", () => {
  const table = `options: { abacMode: combined }
placeholders: { REGION: eu }
tests:
  - { user: sam, action: edit, resource: doc, expect: allow }
  - { user: sam, action: edit, resource: doc, now: 2030-01-01T18:00Z, expect: deny }
  - { user: sam, action: read, resource: { type: file, attributes: { region: eu } }, expect: allow }
`;
  const app = project({ 'gatewright.yaml': SETTINGS, 't.yaml': table });
  assert.equal(app.json('test t.yaml', 0, { TZ: 'Asia/Tokyo' }).passed, 3);
  assert.equal(app.json('test t.yaml --time-zone Asia/Tokyo', 1).failed, 2);
});

test('test refuses a table that would pass by a slip', () => {
  const typos = TABLE.replace('[author]', '[autor]').replace(
    'user: 42, action: update, resource: draft',
    'user: an, action: update, resource: drft',
  );
  const app = project({
    'blog.yaml': blog,
    'typos.yaml': typos,
    'empty.yaml': 'policy: blog.yaml\ntests:\n',
  });
  assert.match(
    app.run('test typos.yaml', 2).stderr,
    /:3:18: .*"autor".*\n.*:8:13: .*"an".*\n.*:8:43: .*"drft"/,
  );
  assert.match(app.run('test empty.yaml', 2).stderr, /nothing would be tested/);
});

test('lint places each kind of warning, and leaves sound rules alone', () => {
  // A comment names the warning that its line must get.
  const file = `roles:
  - { name: base, permissions: ['!delete:**', { action: '!read', resource: doc, fields: [pay] }] }
  - name: staff
    parentRoles: [base]
    permissions:
      - read:doc
      - delete:doc:notes # never-applies
      - '!print:doc*' # odd-name
      - '!print: doc' # odd-name
      - 'print:!doc' # odd-name
      - { action: edit, resource: doc, fields: [] } # never-applies
      - { action: tag, resource: doc, conditions: { kind: { $in: [] } } } # never-applies
      - { action: pay, resource: doc, conditions: { sum: { $gt: 9, $lt: 1 } } } # never-applies
      - { action: buy, resource: doc, conditions: { sum: { $gte: 1, $lte: 1 } } }
assignments:
  - { userId: old, role: staff, expiresAt: 2020-01-01 } # expired
  - { userId: zoe\u0308, role: staff } # split-accent
policies:
  - { name: a, effect: allow, actions: [a], conditions: { '==': [1, 2] } } # never-applies
  - { name: b, effect: allow, actions: [b], conditions: { '<': [9, { var: user.age }, 1] } } # never-applies
  - { name: c, effect: allow, actions: [c], conditions: { and: [{ '==': [{ var: user.x }, p] }, { '==': [{ var: user.x }, q] }] } } # never-applies
  - { name: d, effect: allow, actions: [d], conditions: { or: [{ '==': [{ var: user.x }, p] }, { '==': [{ var: user.x }, q] }] } }
  - { name: e, effect: deny, actions: [e], conditions: true }
  - { name: f, effect: allow, actions: [e], conditions: { var: user.vip } } # never-applies
  - { name: g, effect: deny, actions: [read], conditions: { var: context.night } } # unreached-deny
  - { name: h, effect: deny, actions: [h], conditions: { var: context.night } } # unreached-deny
  - { name: i, effect: allow, actions: [i], conditions: { var: usr.vip } } # unknown-path
  - { name: j, effect: allow, actions: [j], conditions: { missing: [user.a, b] } } # unknown-path
  - { name: k, effect: allow, actions: [k], conditions: { some: [{ var: user.pets }, { var: furry }] } }
  - { name: l, effect: allow, actions: [l], conditions: { in: [staf, { var: user.roles }] } } # unknown-role
  - { name: m, effect: allow, actions: [m], conditions: { '===': [{ var: action }, read] } } # never-applies
`;
  const expected = file
    .split('\n')
    .flatMap((text, index) => (text.includes(' # ') ? [`${index + 1} ${text.split(' # ')[1]}`] : []));
  const app = project({ 'p.yaml': file, 'blog.yaml': blog });
  const found = (line) => app.json(line).warnings.map(({ line: number, code }) => `${number} ${code}`);
  assert.deepEqual(found('lint p.yaml'), expected);
  assert.deepEqual(
    found('lint p.yaml --mode combined'),
    expected.filter((line) => !line.includes('unreached')),
  );
  assert.match(
    app.run('lint p.yaml --strict', 1).stdout,
    /^p\.yaml:7:9: warning: .*"!delete:\*\*" always overrules it/,
  );
  assert.equal(app.run('lint blog.yaml --strict').stdout, 'No warnings.\n');
  assert.match(app.run('lint blog.yaml --mode constraint').stdout, /an allow policy grants nothing/);
});

test('lint warns of habits from elsewhere and of what a tenant cannot mean, each with its fix', () => {
  // A comment names the warning that its line must get, and a part of the message.
  const file = `roles:
  - { name: member, system: true, permissions: ['manage:authz:members', '!manage:authz:roles', manage:billing] }
  - { name: member, organizationId: acme } # shadowed-role global system role
  - name: staff
    permissions:
      - '!manage:doc' # casl-wildcard For every action, write "*"
      - read:all # casl-wildcard For every resource, write "*"
      - { action: edit, resource: doc, conditions: { by: '{{user.id}}' } } # template-text "$CURRENT_USER"
policies:
  - { name: own, effect: allow, actions: [a], conditions: { '==': [{ var: resource.ownerId }, '\${user.id}'] } } # template-text { "var": "user.id" }
  - name: blocked
    effect: deny
    actions: [read]
    conditions:
      some:
        - { var: resource.attributes.blocks }
        - '==': [{ var: userId }, { var: user.id }] # loop-scope { "val": [[2], "user", "id"] }
  - { name: lift, effect: allow, organizationId: acme, priority: 9, conditions: true } # overruled-allow "blocked"
`;
  const { warnings } = project({ 'p.yaml': file }).json('lint p.yaml --mode combined');
  const expected = file.split('\n').flatMap((text, index) => {
    const [, code, fix] = / # (\S+) (.*)/.exec(text) ?? [];
    return code ? [{ line: index + 1, code, fix }] : [];
  });
  const places = (list) => list.map(({ line, code }) => `${line} ${code}`);
  assert.deepEqual(places(warnings), places(expected));
  warnings.forEach(({ message }, index) => assert.ok(message.includes(expected[index].fix), message));
});

test('apply says what it kept, and the long spellings work', () => {
  const role = `roles: [{ name: r, permissions: [{ action: read, resource: doc, conditions: { open: true } }] }]\n`;
  const app = project({
    'all.yaml': `${role}assignments: [{ userId: u, role: r, organizationId: o }]`,
    'less.yaml': role,
  });
  app.run('apply all.yaml --db sqlite:a.db');
  assert.match(app.run('apply less.yaml --db sqlite:a.db').stderr, /Kept 1 stored item .*--prune/);
  app.run('check u read doc --organization o --attributes open=true --db sqlite:a.db');
  app.run('export out.json --db sqlite:a.db');
  assert.equal(JSON.parse(app.read('out.json')).assignments.length, 1);
  assert.match(app.run('help check').stdout, /Usage: gatewright check/);
});
