// A cold check reads the request's objects only after its load. By then a loop may have reused them, or the
// caller may have applied its update, so their own values are noted when the check is made.
import { types } from 'node:util';
import type { AccessRequest } from './request.js';

type Own = PropertyDescriptorMap;

/** No getter runs. A proxy would notice even this, so it is left alone. */
function ownOf(holder: unknown): Own | undefined {
  const isReadable = typeof holder === 'object' && holder !== null && !types.isProxy(holder);
  return isReadable ? Object.getOwnPropertyDescriptors(holder) : undefined;
}

/** The object itself while it is unchanged, which keeps its identity and private fields. Otherwise a copy of how it was. */
function asItWas<T>(holder: T, before: Own | undefined): T {
  const now = ownOf(holder);
  if (before === undefined || now === undefined) return holder;
  const keys = Object.keys(before);
  const isSame = (key: string): boolean =>
    Object.hasOwn(now, key) && Object.is(before[key]?.value, now[key]?.value);
  if (keys.length === Object.keys(now).length && keys.every(isSame)) return holder;
  return Object.create(Object.getPrototypeOf(holder) as object | null, before) as T;
}

/** Gives a function that points the question at its objects as they are now, one level deep. */
export function snapshot(question: AccessRequest): () => void {
  const [user, context, descriptor] = [question.user, question.context, question.descriptor].map(ownOf);
  const attributes: unknown = descriptor?.attributes?.value;
  const ofAttributes = ownOf(attributes);
  return () => {
    if (descriptor?.attributes && ofAttributes)
      descriptor.attributes.value = asItWas(attributes, ofAttributes);
    question.user = asItWas(question.user, user);
    question.context = asItWas(question.context, context);
    question.descriptor = asItWas(question.descriptor, descriptor);
  };
}
