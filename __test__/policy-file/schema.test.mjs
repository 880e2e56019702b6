import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import Ajv from 'ajv';
import { parsePolicyFile } from 'gatewright/policy-file';
import YAML from 'yaml';

const schema = createRequire(import.meta.url)('gatewright/policy.schema.json');
const validate = new Ajv({ allowUnionTypes: true }).compile(schema);

test('the schema accepts a file that the reader accepts', () => {
  const sample = fs.readFileSync(new URL('../fixtures/blog.yaml', import.meta.url), 'utf8');
  assert.ok(validate(YAML.parse(sample)), JSON.stringify(validate.errors));
  assert.ok(validate({ roles: [{ name: 'a', permissions: null }], policies: null }));
});

test('the schema and the reader know the same keys', () => {
  const { role, assignment, grant, policy, permission, relationship } = schema.definitions;
  const stray = { stray: 1, other: 2 };
  const places = [
    [schema, stray],
    [role, { roles: [stray] }],
    [assignment, { assignments: [stray] }],
    [grant, { grants: [stray] }],
    [relationship, { relationships: [stray] }],
    [policy, { policies: [stray] }],
    [permission.anyOf[1], { roles: [{ name: 'a', permissions: [stray] }] }],
  ];
  for (const [{ properties, required = [] }, document] of places) {
    assert.equal(validate(document), false);
    assert.throws(
      () => parsePolicyFile(JSON.stringify(document)),
      ({ message }) => {
        const known = /The keys here are (.*)\./.exec(message)[1].split(', ');
        const missing = Array.from(message.matchAll(/"(\w+)" is missing/g), (match) => match[1]);
        assert.deepEqual(known.toSorted(), Object.keys(properties).toSorted());
        assert.deepEqual(missing.toSorted(), required.toSorted());
        return true;
      },
    );
  }
});
