import assert from 'node:assert/strict';
import { test } from 'node:test';
import { typeCheck } from '../support/types.mjs';

test('unions are inferred, and misuses do not compile', async () => {
  assert.equal(await typeCheck(new URL('types', import.meta.url)), '');
});
