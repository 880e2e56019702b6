import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { typeCheck } from '../support/types.mjs';

test('names are inferred from a schema, and the rows of ORMs and drivers are attributes', async () => {
  assert.equal(await typeCheck(new URL('types', import.meta.url)), '');
});

test('each mistake is one error of at most three lines that names it', async () => {
  const source = fs.readFileSync(new URL('types/mistakes/mistakes.mts', import.meta.url), 'utf8').split('\n');
  const expected = source.flatMap((line, index) =>
    line.includes('; // ') ? [[index + 1, line.split('; // ')[1]]] : [],
  );
  const output = await typeCheck(new URL('types/mistakes', import.meta.url)).catch((error) => error.stdout);
  const errors = output.split(/^\S+mistakes\.mts\(/m).slice(1);
  assert.deepEqual(
    errors.map((error) => parseInt(error)),
    expected.map(([line]) => line),
    output,
  );
  errors.forEach((error, index) =>
    assert.ok(error.includes(expected[index][1]) && error.trim().split('\n').length <= 3, error),
  );
});
