import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parsePolicyFile, stringifyPolicyFile } from 'gatewright/policy-file';
import { holds } from '../support/seeded.mjs';

const AWKWARD = [
  '!a:b',
  '*:*',
  '007',
  '1e3',
  '0x1f',
  '1_000',
  '1,5',
  'null',
  '~',
  'No',
  'y',
  '<<',
  '',
  ' a',
  'a: b',
  'a #b',
  'a,b',
  '“a”',
  'a\u00a0',
  '\ufeffa',
  '\x1b[2J',
  '\x9b',
  'a\r\nb',
  ' a\n b',
  '//',
  '/*',
  '__proto__',
  '9007199254740993',
  '---',
  'e\u0301',
  'k'.repeat(1100),
];
const text = fc.oneof(fc.constantFrom(...AWKWARD), fc.string(), fc.string({ unit: 'binary' }));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    text,
    fc.constantFrom(null, true, false, 1e20, 1e21, 2 ** 53),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.array(fc.tuple(text, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
  ),
}));
const few = (item) => fc.array(item, { maxLength: 3 });
const entry = (fields) => fc.record(fields, { noNullPrototype: true });
const permission = fc.oneof(text, entry({ action: text, resource: text, fields: fc.option(few(text)) }));
const expiresAt = fc.option(fc.date({ noInvalidDate: true }).map((date) => date.toISOString()));
const documents = entry({
  roles: few(
    entry({ name: text, description: fc.option(text), permissions: few(permission), parentRoles: few(text) }),
  ),
  assignments: few(entry({ userId: text, role: text, organizationId: fc.option(text), expiresAt })),
  grants: few(entry({ userId: text, permission })),
  policies: few(
    entry({ name: text, effect: fc.constant('deny'), conditions: value, priority: fc.integer() }),
  ),
});

for (const format of ['yaml', 'json']) {
  test(`any document reads back the same from ${format}, and its text is safe to print`, () => {
    const roundTrip = fc.property(documents, (document) => {
      const written = stringifyPolicyFile(document, format);
      assert.deepEqual(parsePolicyFile(Buffer.from(written), `p.${format}`), document);
      assert.doesNotMatch(written.replaceAll('\n', ''), /[\p{Cc}\u202e]/u);
    });
    holds(300, roundTrip);
  });
}

test('YAML has one permission or assignment to a line, and quotes only where they are needed', () => {
  const document = {
    roles: [{ name: 'rédacteur', permissions: ['read:post', '!delete:post'] }],
    assignments: [{ userId: 7n, role: 'rédacteur', expiresAt: new Date('2030-01-01T00:00:00Z') }],
  };
  const expected = `roles:
  - name: rédacteur
    permissions:
      - read:post
      - "!delete:post"
assignments:
  - { userId: "7", role: rédacteur, expiresAt: "2030-01-01T00:00:00.000Z" }
`;
  assert.equal(stringifyPolicyFile(document), expected);
});
