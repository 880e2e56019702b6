import { type AuthzError, ValidationError } from '../../common/errors.js';
import { assertInstance } from '../guard/arguments.js';
import { assertOptions, isName } from '../../common/input.js';
import {
  REFUSAL_HEADERS,
  REFUSAL_OPTIONS,
  assertRefusalHandlers,
  customAnswer,
  isRefusal,
} from '../guard/refusal.js';
import type { Guards } from '../../common/types/guards.js';
import type { Catalog } from '../../common/types/catalog.js';
import type { Caller } from '../guard/request.js';
import { decodePath, isListOf, readTable, splitPath, type TableRule } from '../guard/table.js';
import { placeOf } from './paths.js';
import type { HandleOptions, KitEvent, KitHandle } from './types.js';

export type * from './types.js';

/**
 * Answers in the shape that SvelteKit's client expects of each kind of request. Its own `error()` is
 * not used: it is recognized by class, and the app's bundle may hold another copy of that class.
 */
function refusal(event: KitEvent, error: AuthzError): Response {
  const { statusCode: status, message } = error.toHttpResponse();
  const init = { status, headers: REFUSAL_HEADERS };
  const { headers } = event.request;
  if (headers.get('x-sveltekit-action') === 'true')
    return Response.json({ type: 'error', error: { message } }, init);
  if (!event.isDataRequest && headers.get('accept')?.includes('text/html'))
    return new Response(message, init);
  return Response.json({ message }, init);
}

function callerOf(event: KitEvent): Caller {
  const userAgent = event.request.headers.get('user-agent');
  try {
    return { ip: event.getClientAddress(), userAgent };
  } catch {
    // It throws while prerendering, and where the adapter's address header is missing.
    return { ip: undefined, userAgent };
  }
}

function formActionsOf({ request, url }: KitEvent): string[] {
  if (request.method !== 'POST') return [];
  const named = [...url.searchParams.keys()].filter((key) => key.startsWith('/'));
  return named.length > 0 ? named.map((key) => key.slice(1)) : ['default'];
}

function readScope({ where, given, coversMethod }: TableRule<[KitEvent]>): (event: KitEvent) => boolean {
  const { methods, formActions } = given;
  if (formActions === undefined) return (event) => coversMethod(event.request.method);
  if (methods !== undefined) throw new ValidationError(`${where} takes methods or formActions, not both.`);
  if (!isListOf(formActions, (name) => isName(name) && !/^\??\//.test(name))) {
    throw new ValidationError(`${where}: formActions lists action names, such as "delete" for ?/delete.`);
  }
  return (event) => formActionsOf(event).some((name) => formActions.includes(name));
}

/** A `handle` hook that guards route prefixes: pages, their data, form actions and endpoints. */
export function createHandle<K extends Catalog = Catalog, Event extends KitEvent = KitEvent>(
  authz: Guards<K>,
  options: NoInfer<HandleOptions<K, Event>>,
): KitHandle<Event> {
  const where = 'createHandle';
  const guards = assertInstance(where, authz);
  assertOptions(where, options, ['session', 'routes', 'base', ...REFUSAL_OPTIONS]);
  assertRefusalHandlers(where, options);
  if (typeof options.session !== 'function') {
    throw new ValidationError(`${where} needs session: a function from the event to the session.`);
  }
  if (options.base && (typeof options.base !== 'string' || !options.base.startsWith('/'))) {
    throw new ValidationError(`${where}: base must be the value of kit.paths.base, such as "/app".`);
  }
  const base = splitPath(decodePath(options.base ?? ''));
  const table = readTable(where, { guards, callerOf }, options.routes, ['formActions']);
  const rules = table.map((rule) => ({ ...rule, covers: readScope(rule) }));

  return async ({ event, resolve }) => {
    const isUnder = placeOf(event, base);
    const due = rules.filter((rule) => rule.covers(event) && isUnder(rule.prefix));
    if (due.length === 0) return resolve(event);
    try {
      const session = await options.session(event);
      let user = null;
      for (const rule of due) user = await rule.admit([event], session);
      if (event.locals) (event.locals as { user?: unknown }).user ??= user;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return (await customAnswer<[Event], Response>(options, [event], error)?.()) ?? refusal(event, error);
    }
    return resolve(event);
  };
}
