import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  allowIf,
  allowIfAll,
  allowIfAny,
  authorize,
  check,
  createPolicy,
  defineCapabilities,
  denyIf,
  hasCapability,
  isAuthenticated,
} from 'gatewright/pbac';
import { holds } from '../support/seeded.mjs';
import { ANONYMOUS, blogConfig, capabilities, signedInActor, updatePost } from './blog.mjs';

const NO = { code: 'NO' };
const refuses = (run, message) =>
  assert.throws(run, { name: 'ValidationError', code: 'VALIDATION', message });

test('a catalog holds frozen resource.action strings', () => {
  assert.deepEqual(capabilities, {
    dashboard: { access: 'dashboard.access' },
    post: { updateAny: 'post.updateAny', updateOwn: 'post.updateOwn' },
  });
  assert.throws(() => (capabilities.post.updateOwn = 'post.updateAny'), TypeError);
  assert.throws(() => (capabilities.extra = {}), TypeError);
});

test('__proto__ and constructor are ordinary names', () => {
  const catalog = defineCapabilities({ ['__proto__']: ['constructor', '__proto__'] });
  assert.equal(
    JSON.stringify(catalog),
    '{"__proto__":{"constructor":"__proto__.constructor","__proto__":"__proto__.__proto__"}}',
  );
});

test('a faulty catalog is refused', () => {
  refuses(() => defineCapabilities(['read']), /resource: \[actions\]/);
  refuses(() => defineCapabilities({ post: 'read' }), /"post"/);
  refuses(() => defineCapabilities({ post: [''] }), /"post"/);
  refuses(() => defineCapabilities({ 'a.b': ['c'], a: ['b.c'] }), /both give the capability "a.b.c"/);
});

test('a faulty config is refused', () => {
  refuses(() => blogConfig({ roleCapabilities: { 'org:owner': [] } }), /"org:owner", which is not in roles/);
  refuses(
    () => blogConfig({ roleCapabilities: { 'org:admin': ['post.fly'] } }),
    /"post.fly".*not in the catalog/,
  );
  refuses(() => blogConfig({ capabilities: { post: ['read'] } }), /defineCapabilities/);
  refuses(() => blogConfig({ roles: 'org:admin' }), /roles must be a list/);
  refuses(() => blogConfig({ resolveCapability: () => [] }), /no option "resolveCapability"/);
  refuses(() => blogConfig({ onUnknownRole: true }), /onUnknownRole must be a function/);
});

test('a config does not follow later changes to its input', () => {
  const granted = ['post.updateOwn'];
  const config = blogConfig({ roleCapabilities: { 'org:member': granted } });
  granted.push('post.updateAny');
  assert.deepEqual(config.roleCapabilities, { 'org:member': ['post.updateOwn'] });
  assert.throws(() => config.roleCapabilities['org:member'].push('post.updateAny'), TypeError);
});

test('resolveCapabilities must give capabilities of the catalog, at once', () => {
  const resolveWith = (resolveCapabilities) => () =>
    blogConfig({ resolveCapabilities }).resolveCapabilities({});
  refuses(
    resolveWith(() => ['post.fly']),
    /not in the catalog/,
  );
  refuses(
    resolveWith(async () => []),
    /synchronously/,
  );
  refuses(
    resolveWith(() => 'post.updateAny'),
    /list/,
  );
});

test('the first branch that allows gives the access, and the first denial the reasons', () => {
  const decide = (actor) => authorize(updatePost, { actor });
  assert.deepEqual(decide(signedInActor(null, ['post.updateOwn', 'post.updateAny'])), {
    kind: 'allowed',
    access: 'any',
  });
  assert.deepEqual(decide(signedInActor(null, ['post.updateOwn'])), { kind: 'allowed', access: 'own' });
  assert.deepEqual(decide(signedInActor(null)), { kind: 'denied', reasons: [{ code: 'NO_ANY' }] });
  assert.deepEqual(decide(ANONYMOUS), { kind: 'denied', reasons: [{ code: 'SIGN_IN' }] });
  assert.deepEqual(decide(null), { kind: 'denied', reasons: [{ code: 'SIGN_IN' }] });
});

test('guards after one that fails do not run', () => {
  const policy = allowIfAll({ access: 1 }, isAuthenticated(NO), () => assert.fail('ran'));
  assert.deepEqual(policy({ actor: ANONYMOUS }), { kind: 'denied', reasons: [NO] });
});

test('a reason may be computed from the input, and access may be any value', () => {
  const isArchived = check((input) => input.archived);
  const access = { kind: 'organizations', ids: ['a'] };
  const policy = allowIfAll(
    { access },
    denyIf(isArchived, ({ id }) => ({ code: 'ARCHIVED', id })),
  );
  assert.deepEqual(policy({ archived: true, id: 7 }).reasons, [{ code: 'ARCHIVED', id: 7 }]);
  assert.equal(policy({ archived: false }).access, access);
});

test('a capability is matched whole', () => {
  const guard = hasCapability('post.update', NO);
  assert.deepEqual(guard({ actor: signedInActor(null, ['post.updateOwn', 'post.*']) }), [NO]);
  assert.deepEqual(guard({ actor: signedInActor(null, 'post.updateOwn') }), [NO]);
});

test('a composed policy is an "or" of "and"s', () => {
  const guard = fc.record({ negated: fc.boolean(), fact: fc.boolean() });
  const toGuard = ({ negated, fact }) => (negated ? denyIf : allowIf)(() => fact, NO);
  const property = fc.property(
    fc.array(fc.array(guard, { minLength: 1, maxLength: 3 }), { maxLength: 4 }),
    (branches) => {
      const policy = allowIfAny(
        ...branches.map((guards, access) => allowIfAll({ access }, ...guards.map(toGuard))),
      );
      const expected = branches.findIndex((guards) => guards.every(({ negated, fact }) => negated !== fact));
      const decision = authorize(policy, {});
      assert.equal(decision.kind === 'allowed' ? decision.access : -1, expected);
    },
  );
  holds(300, property);
});

test('a mistake that would read as an allow is an error', () => {
  refuses(() => allowIf(async () => false, NO)({}), /synchronous/);
  refuses(() => denyIf(async () => true, NO)({}), /synchronous/);
  refuses(
    () =>
      allowIfAll(
        { access: 1 },
        check(() => false),
      )({}),
    /list of reasons/,
  );
  refuses(() => allowIfAll({ access: 1 }, async () => [NO])({}), /list of reasons/);
  refuses(() => allowIfAll({ access: 1 }, updatePost)({ actor: ANONYMOUS }), /list of reasons/);
  refuses(() => allowIfAll(isAuthenticated(NO), () => []), /\{ access \} first/);
  refuses(() => allowIfAll({ access: 1 }), /needs a guard/);
  refuses(() => authorize(async () => ({ kind: 'denied', reasons: [] }), {}), /synchronously/);
  refuses(() => createPolicy(() => false)({}), /must return/);
  refuses(() => allowIfAny(isAuthenticated(NO))({ actor: ANONYMOUS }), /must return/);
  refuses(() => hasCapability(capabilities.post.misspelt, NO), /catalog/);
  refuses(() => isAuthenticated(), /needs a reason/);
});
