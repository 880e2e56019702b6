// The guards for a web `Request`: around one handler, and in front of a whole app.
import { type AuthzError, ValidationError } from '../../common/errors.js';
import { assertFunctions, assertOptions } from '../../common/input.js';
import type { Awaitable } from '../../common/types/config.js';
import type { GuardHost, RequestGuardOptions } from '../../common/types/guards.js';
import { assertProxyCount, forwardedAddress } from './address.js';
import { type AnyCheck, readCheck } from './arguments.js';
import {
  assertRefusalHandlers,
  customAnswer,
  hasHttpAnswer,
  isRefusal,
  REFUSAL_HEADERS,
  REFUSAL_OPTIONS,
} from './refusal.js';
import { admitPermitted, type Binding } from './rule.js';
import { decodePath, readTable, splitPath } from './table.js';

type Args = [request: Request, routeContext: unknown];
type Options = RequestGuardOptions<Args>;

const OPTIONS = [...REFUSAL_OPTIONS, 'session', 'trustProxy'];
const PARAMETER = /^\[([\w-]+)\]$/;

export function createRequestGuards(
  host: GuardHost,
  guards: Binding<Args>['guards'],
): { withAuthorization: unknown; protectRoutes: unknown } {
  function readOptions(where: string, options: Options) {
    const { auth } = host;
    const { session = auth && (() => auth()) } = options;
    const hops = options.trustProxy ?? host.trustProxy;
    assertRefusalHandlers(where, options);
    assertFunctions(where, { session });
    assertProxyCount(where, hops);
    if (!session) throw new ValidationError(`${where} needs a session: give \`auth\` to initAuthz.`);
    const binding: Binding<Args> = {
      guards,
      callerOf: ({ headers }) => ({
        ip: forwardedAddress(headers, hops),
        userAgent: headers.get('user-agent'),
      }),
    };
    return { session, binding };
  }

  async function answer(options: Options, args: Args, error: unknown): Promise<Response> {
    // Next.js throws to redirect and to leave static rendering, so foreign errors must get through.
    if (!hasHttpAnswer(error)) throw error;
    const { statusCode: status, message } = error.toHttpResponse();
    // The answer hides the cause. Denials and failed loads have their own ways to the hooks.
    if (!isRefusal(error)) host.report(error as AuthzError);
    const own = await customAnswer(options, args, error)?.();
    return own ?? Response.json({ error: message }, { status, headers: REFUSAL_HEADERS });
  }

  function withAuthorization(handler: (...args: Args) => Awaitable<Response>, given: unknown) {
    const where = 'withAuthorization';
    if (typeof handler !== 'function') throw new ValidationError(`${where} takes the handler first.`);
    const options = readCheck<AnyCheck<Args> & Options>(where, given, OPTIONS);
    const { session, binding } = readOptions(where, options);
    const admit = admitPermitted(binding, options);
    return async (request: Request, routeContext: unknown): Promise<Response> => {
      try {
        await admit([request, routeContext], await session(request));
        return await handler(request, routeContext);
      } catch (error) {
        return answer(options, [request, routeContext], error);
      }
    };
  }

  function protectRoutes(options: Options & { routes: unknown }) {
    const where = 'protectRoutes';
    assertOptions(where, options, ['routes', ...OPTIONS]);
    const { session, binding } = readOptions(where, options);
    const table = readTable(where, binding, options.routes);
    for (const rule of table) {
      if (rule.prefix.every((segment) => PARAMETER.test(segment) || !/[[\]()]|^@/.test(segment))) continue;
      throw new ValidationError(
        `${rule.where} is compared with the URL, so it takes plain names and [name] only: no group, slot or catch-all.`,
      );
    }
    return async (request: Request & { nextUrl?: URL }): Promise<Response | undefined> => {
      // Next.js's own URL has no base path and no locale. Routers differ on whether %2F parts two segments.
      const { pathname } = request.nextUrl ?? new URL(request.url);
      const readings = [pathname.split('/').filter(Boolean).map(decodePath)];
      if (/%2f/i.test(pathname)) readings.push(splitPath(decodePath(pathname)));
      const due = table
        .filter((rule) => rule.coversMethod(request.method))
        .flatMap((rule) => readings.map((path) => ({ rule, params: paramsOf(rule.prefix, path) })))
        .filter(({ params }) => params !== undefined);
      if (due.length === 0) return undefined;
      let args: Args = [request, { params: due[0]?.params }];
      try {
        const current = await session(request);
        for (const { rule, params } of due) await rule.admit((args = [request, { params }]), current);
        return undefined;
      } catch (error) {
        return answer(options, args, error);
      }
    };
  }

  return { withAuthorization, protectRoutes };
}

/** Undefined unless the path lies under the prefix. Case is ignored, as Next.js's rewrites ignore it. */
function paramsOf(prefix: readonly string[], path: readonly string[]): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  for (const [index, segment] of prefix.entries()) {
    const [name, value] = [PARAMETER.exec(segment)?.[1], path[index]];
    if (value === undefined) return undefined;
    if (name !== undefined) params[name] = value;
    else if (segment.toLowerCase() !== value.normalize().toLowerCase()) return undefined;
  }
  return params;
}
