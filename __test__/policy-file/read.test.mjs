import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { isValidationError } from 'gatewright';
import { LIMITS, parsePolicyFile, PolicyFileError, readPolicyFile } from 'gatewright/policy-file';

const sample = fs.readFileSync(new URL('../fixtures/blog.yaml', import.meta.url), 'utf8');
const clean = parsePolicyFile(sample);

/** Each fault as `line:column message`. */
function faultsOf(content, file = 'p.yaml') {
  try {
    parsePolicyFile(content, file);
  } catch (error) {
    assert.ok(error instanceof PolicyFileError && isValidationError(error), error);
    return error.issues.map(({ line, column, message }) => `${line}:${column} ${message}`);
  }
  assert.fail('The file was accepted.');
}

function assertFaults(content, patterns, file) {
  const faults = faultsOf(content, file);
  assert.equal(faults.length, patterns.length, faults.join('\n'));
  patterns.forEach((pattern, index) => assert.match(faults[index], pattern));
}

const assignment = (fields) => `assignments:\n  - role: r\n    ${fields}\n`;
const permissions = (text) => `roles:\n  - name: r\n    permissions:${text}\n`;
const condition = (text) => `policies:\n  - name: p\n    effect: allow\n    conditions: ${text}\n`;

test('reads each field as its type', () => {
  assert.deepEqual(clean.assignments.slice(0, 2), [
    { userId: 'zoë', role: 'editor' },
    { userId: '42', role: 'author', expiresAt: '2099-12-31T00:00:00.000Z' },
  ]);
  assert.deepEqual(clean.roles[0].permissions, ['*:post', '!delete:post']);
  assert.deepEqual(clean.policies[0], {
    name: 'small-refunds',
    effect: 'allow',
    actions: ['refund'],
    resources: ['order'],
    priority: 1000,
    enabled: true,
    conditions: { '<': [{ var: 'resource.attributes.amount' }, 1500.5] },
  });
});

describe('a file as people save it reads as the clean one', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const savings = {
    'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
    'UTF-16LE with CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
    'UTF-16LE without a mark': utf16,
    'UTF-16BE without a mark': (text) => utf16(text).swap16(),
    'CR alone': (text) => text.replaceAll('\n', '\r'),
    'trailing spaces and no last newline': (text) => text.replaceAll('\n', ' \t\n').trimEnd(),
  };
  const json = JSON.stringify(clean, null, '\t');
  for (const [name, save] of Object.entries(savings)) {
    test(name, () => {
      assert.deepEqual(parsePolicyFile(save(sample), 'p.yaml'), clean);
      assert.deepEqual(parsePolicyFile(save(json), 'p.json'), clean);
    });
  }

  test('document markers, and other words for true', () => {
    assert.deepEqual(parsePolicyFile(`%YAML 1.1\n---\n${sample.replaceAll('true', 'Yes')}...\n---\n`), clean);
  });

  test('JSON with comments and trailing commas', () => {
    const text =
      '// a "note\n{ /* b\n c */ "$schema": "x", "roles": [{ "name": "http://a/*b*/\\"", },], // d\n}';
    assert.deepEqual(parsePolicyFile(text, 'p.json'), { roles: [{ name: 'http://a/*b*/"' }] });
  });

  test('lists left blank', () => {
    assert.deepEqual(parsePolicyFile(`${permissions('')}assignments:\n  # none yet\npolicies: ~\n`), {
      roles: [{ name: 'r', permissions: [] }],
      assignments: [],
      policies: [],
    });
  });

  test('anchors and merge keys', () => {
    const text = 'assignments:\n  - &a { userId: a, role: r }\n  - { userId: !!str 007, <<: *a }\n';
    assert.deepEqual(parsePolicyFile(text).assignments[1], { userId: '007', role: 'r' });
  });
});

describe('dates', () => {
  const expiry = (text) => assignment(`userId: u\n    expiresAt: ${text}`);
  const spellings = {
    '2030-12-31T00:00:00.000Z': [
      '2030-12-31',
      '2030/12/31',
      '20301231',
      '31.12.2030',
      '12/31/2030',
      '31 Dec 2030',
      '31-DEC-2030',
      'December 31st, 2030',
      '1924905600000',
    ],
    '2030-03-03T00:00:00.000Z': ['3/3/2030', '2030-3-3'],
    '2030-10-04T18:30:00.000Z': [
      '2030-10-04T18:30Z',
      '2030-10-04 18:30:00 UTC',
      '2030-10-04t20:30:00+02',
      '2030-10-04 13:00:00 -0530',
      'Fri, 04 Oct 2030 18:30:00 GMT',
      'Oct 4, 2030 at 6:30 PM GMT',
      '20301004T183000Z',
    ],
    '2030-10-04T00:30:00.123Z': ['2030-10-04T00:30:00.123456Z', '2030-10-04 12:30:00.123 am +00:00'],
  };
  test('unambiguous spellings give the same moment', () => {
    for (const [moment, texts] of Object.entries(spellings)) {
      for (const text of texts)
        assert.equal(parsePolicyFile(expiry(text)).assignments[0].expiresAt, moment, text);
    }
  });

  const refused = {
    '01/02/2030': /day or the month first/,
    '31/12/30': /four-digit year/,
    '2030-12-31 18:00': /no time zone/,
    '2030-12-31 18:00 CST': /unclear time zone/,
    '2030-02-30': /not a day/,
    '2030-02-30T00:00:00.000Z': /not a day/,
    '2030-12-31T25:00Z': /not a time/,
    1924905600: /seconds/,
    47848: /not a date/,
    never: /not a date/,
    "''": /not a date/,
  };
  for (const [text, why] of Object.entries(refused)) {
    test(`${text} is refused`, () => assertFaults(expiry(text), [new RegExp(`^4:16 .*${why.source}`)]));
  }
});

describe('what is ambiguous is refused, with its place', () => {
  const cases = {
    'a tag': [permissions('\n      - !delete:post'), /^4:9 Put "!delete:post" in quotes.*tag/],
    'a tag in brackets': [permissions(' [a:b, !delete:café]'), /^3:24 Put "!delete:café" in quotes/],
    'an alias': [permissions('\n      - *:post'), /^4:9 Put "\*:post" in quotes.*alias/],
    'a lone star': [permissions(' [*]'), /^3:19 Put "\*" in quotes/],
    'the operator !=': [condition('{ !=: [1, 2] }'), /^4:19 Put "!=" in quotes/],
    'the operator >=': [condition('\n      >=: [1, 2]'), /^5:7 Put ">=" in quotes/],
    'a space after the colon': [permissions('\n      - read: post'), /^4:9 Write "read:post"/],
    'a missing dash': [permissions('\n      - a:b\n        c:d'), /^4:9 .*several lines/],
    'two items on a line': [permissions('\n      - a:b, c:d'), /^4:9 .*comma/],
    'text for a list': [permissions(' a:b'), /^3:18 "permissions" must be a list/],
    'blank fields': [
      permissions('\n      - { action: a, resource: b, fields: }'),
      /^4:\d+ "fields" is blank/,
    ],
    'a blank condition': [condition(''), /^4:\d+ "conditions" is blank/],
    'a blank value in a condition': [
      permissions(' [{ action: a, resource: b, conditions: { c: } }]'),
      /"c" has no value/,
    ],
    'a long id': [assignment('userId: 9007199254740993'), /^3:13 9007199254740993 is too long/],
    'a long number in a condition': [condition('[9007199254740993]'), /^4:18 .*too long/],
    'leading zeros': [assignment('userId: 007'), /^3:13 Put "007" in quotes/],
    'an id that looks like a float': [assignment('userId: 12e45'), /^3:13 Put "12e45" in quotes/],
    'a null id': [assignment('userId: null'), /^3:13 "userId" must be text, not null/],
    'curly quotes': [assignment('userId: “bob”'), /^3:13 .*curly/],
    'a no-break space': [assignment('userId: bob\u00a0'), /^3:13 "bob\\u00a0" .*invisible/],
    'NO in a condition': [condition('[NO]'), /^4:18 "NO" may be a boolean or text/],
    'a thousands separator': [condition('\n      - 1,500'), /^5:9 "1,500" is ambiguous/],
    'a duplicate key': [assignment('userId: a\n    "userId": b'), /^4:5 Duplicate key "userId".*line 3/],
    'a misspelt key': [
      assignment('userId: a\n    expires_at: 2030-01-01'),
      /^4:5 .*Did you mean "expiresAt"/,
    ],
    'a key named __proto__': ['__proto__: {}', /^1:1 Unknown key "__proto__"/],
    'a missing key': ['assignments:\n  - role: r\n', /^2:5 The key "userId" is missing/],
    'an empty file': ['# nothing\n', /^1:1 The file is empty/],
    'two documents': ['roles: []\n---\nroles: []\n', /^2:1 A second document/],
    'a tab': ['roles:\n\t- name: r\n', /^2:1 .*tabs/],
    'a control character': ['roles: \x1b[2J', /^1:8 .*"\\u001b"/],
    'half of a surrogate pair': [assignment('userId: "a\\ud800"'), /^3:13 .*lone surrogate/],
    'a code page': [Buffer.from(assignment('userId: zoë'), 'latin1'), /^3:15 .*save it as UTF-8/],
    'an alias inside its anchor': ['roles: &a [*a]', /^1:12 The alias "\*a"/],
  };
  for (const [name, [content, fault]] of Object.entries(cases))
    test(name, () => assertFaults(content, [fault]));

  test('causes that are hard to see are named', () => {
    assert.match(faultsOf(`\`\`\`yaml\n${sample}\`\`\`\n`)[0], /^1:1 .*code fence/);
    assert.match(faultsOf(sample.replace('name: editor', 'name:\u00a0editor'))[0], /^3:9 .*no-break space/);
    assert.match(faultsOf(sample.replaceAll('  ', '\t'))[0], /^3:1 .*tabs/);
  });

  test('in JSON too', () => {
    const text =
      '{"assignments": [\n{"userId": 12345678901234567890, "role": "a", "role": "b", "organizationId": None}]}';
    assertFaults(text, [/^2:12 .*too long/, /^2:47 Duplicate/, /^2:78 "None" is not a JSON value/], 'p.json');
    assert.match(faultsOf('{"roles": [{"name": "a"}', 'p.json')[0], /^1:25 /);
  });

  test('all at once, in the order of the file', () => {
    const text = `${permissions('\n      - *:post\n      - !delete:post')}    colour: red\n${assignment('userId: 007')}`;
    assertFaults(text, [/^4:9 /, /^5:9 /, /^6:5 Unknown key "colour"/, /^9:13 /]);
    assert.throws(() => parsePolicyFile(text, 'p.yaml'), { message: /^p\.yaml:4:9: .*\np\.yaml:5:9: / });
  });
});

describe('limits', () => {
  test('size', () => assertFaults(Buffer.alloc(LIMITS.bytes + 1, ' '), [/limit of 32 MiB/]));

  test('tokens', () => assertFaults(`[${','.repeat(LIMITS.tokens)}]`, [/limit of 5,000,000 tokens/]));

  test('alias expansion', () => {
    const levels = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);
    assertFaults(['a0: &a0 x', ...levels].join('\n'), [/Aliases expand past the limit/]);
  });

  test('depth, written out or through aliases', () => {
    assertFaults(condition('['.repeat(50_000)), [/nesting passes the limit/]);
    const levels = Array.from({ length: LIMITS.depth }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}]`);
    assertFaults(['a0: &a0 x', ...levels].join('\n'), [/nesting passes the limit/]);
  });
});

test('a file that cannot be read is named', () => {
  assert.throws(() => readPolicyFile('absent.yaml'), {
    code: 'VALIDATION',
    message: /absent\.yaml: there is no such file/,
  });
});
