// Each peer's set-up, as its own documentation advises.
import assert from 'node:assert/strict';
import { setFlagsFromString } from 'node:v8';
import cedar from '@cedar-policy/cedar-wasm/nodejs';
import { newEnforcer, newModelFromString } from 'casbin';
import { LRUCache } from 'lru-cache';
import { permissionsOf } from './worlds.mjs';

// Node 20 crashes when it deoptimizes an inlined call into Cedar's WebAssembly.
setFlagsFromString('--no-turbo-inline-js-wasm-calls');

export const caslRulesOf = (user) =>
  permissionsOf(user).map(({ action, resource }) => ({ action, subject: resource }));

export function casbinWith(matcher) {
  const sections = {
    request_definition: 'r = sub, obj, act',
    policy_definition: 'p = sub, obj, act',
    role_definition: 'g = _, _',
    policy_effect: 'e = some(where (p.eft == allow))',
    matchers: `m = ${matcher}`,
  };
  return newEnforcer(
    newModelFromString(
      Object.entries(sections)
        .map(([name, line]) => `[${name}]\n${line}`)
        .join('\n'),
    ),
  );
}

/** Parses the policies once, and gives a function that decides. */
export function cedarWith(staticPolicies) {
  assert.equal(cedar.preparsePolicySet('bench', { staticPolicies }).type, 'success');
  return (userId, action, resource, entities) => {
    const call = {
      principal: { type: 'User', id: userId },
      action: { type: 'Action', id: action },
      resource,
      context: {},
      preparsedPolicySetId: 'bench',
      entities,
    };
    return cedar.statefulIsAuthorized(call).response.decision === 'allow';
  };
}

/** A warm LRU of `action:resource` sets. Gives a function that tests one, denies and wildcards included. */
export function permissionSets(users) {
  const cache = new LRUCache({ max: 100_000, ttl: 300_000 });
  for (const user of users)
    cache.set(user.id, new Set(permissionsOf(user).map(({ action, resource }) => `${action}:${resource}`)));
  return (userId, action, resource) => {
    const held = cache.get(userId);
    const has = (sign) =>
      held.has(`${sign}${action}:${resource}`) ||
      held.has(`${sign}*:${resource}`) ||
      held.has(`${sign}${action}:*`) ||
      held.has(`${sign}*:*`);
    return has('') && !has('!');
  };
}
