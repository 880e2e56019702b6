import { isObject } from '../../common/input.js';
import { assert, isPromise } from './assert.js';
import type { Actor, Capability, Guard, Predicate } from '../../common/types/capabilities.js';

type ReasonFor<Input, Reason> = Reason | ((input: Input) => Reason);

/** Names a predicate for reuse. */
export function check<Input>(predicate: Predicate<Input>): Predicate<Input> {
  assert(typeof predicate === 'function', 'A predicate must be a function.');
  return predicate;
}

function passesWhen<Input, Reason extends object>(
  expected: boolean,
  predicate: Predicate<Input>,
  reason: ReasonFor<Input, Reason>,
): Guard<Input, Reason> {
  check(predicate);
  assert(
    isObject(reason) || typeof reason === 'function',
    'A guard needs a reason: an object or a function.',
  );
  return (input) => {
    const result = predicate(input);
    // A promise is truthy whatever it resolves to.
    assert(!isPromise(result), 'A predicate must be synchronous. Load its facts first.');
    if (Boolean(result) === expected) return [];
    return [typeof reason === 'function' ? reason(input) : reason];
  };
}

export function allowIf<Input, const Reason extends object>(
  predicate: Predicate<Input>,
  reason: ReasonFor<Input, Reason>,
): Guard<Input, Reason> {
  return passesWhen(true, predicate, reason);
}

export function denyIf<Input, const Reason extends object>(
  predicate: Predicate<Input>,
  reason: ReasonFor<Input, Reason>,
): Guard<Input, Reason> {
  return passesWhen(false, predicate, reason);
}

// The next two read the actor loosely: a pending one is null, and is refused like an anonymous one.

export function isAuthenticated<Input extends { actor: Actor }, const Reason extends object>(
  reason: ReasonFor<Input, Reason>,
): Guard<Input, Reason> {
  return allowIf<Input, Reason>((input) => input.actor?.authenticated === true, reason);
}

export function hasCapability<
  Input extends { actor: Actor },
  C extends Capability,
  const Reason extends object,
>(capability: C, reason: ReasonFor<Input, Reason>): Guard<Input, Reason> {
  assert(typeof capability === 'string', 'hasCapability needs a capability. Is it in the catalog?');
  return allowIf<Input, Reason>((input) => {
    const held = input.actor?.capabilities;
    return Array.isArray(held) && held.includes(capability);
  }, reason);
}
