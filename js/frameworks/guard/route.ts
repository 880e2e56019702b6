import { ValidationError } from '../../common/errors.js';
import type { Catalog } from '../../common/types/catalog.js';
import type { Awaitable } from '../../common/types/config.js';
import { forwardedAddress } from './address.js';
import { readCheck } from './arguments.js';
import {
  REFUSAL_HEADERS,
  REFUSAL_OPTIONS,
  assertRefusalHandlers,
  customAnswer,
  hasHttpAnswer,
  isRefusal,
} from './refusal.js';
import { requestFor } from './request.js';
import { requirePermission } from './require.js';
import type { GuardHost, WithAuthorizationOptions } from '../../common/types/guards.js';

const WHERE = 'withAuthorization';

export function withAuthorization<Req extends Request, Context>(
  host: GuardHost,
  handler: (request: Req, routeContext: Context) => Awaitable<Response>,
  given: WithAuthorizationOptions<Catalog, string, Req, Context>,
): (request: Req, routeContext: Context) => Promise<Response> {
  if (typeof handler !== 'function') throw new ValidationError(`${WHERE} takes the handler first.`);
  const options = readCheck<typeof given>(WHERE, given, [...REFUSAL_OPTIONS, 'trustProxy']);
  assertRefusalHandlers(WHERE, options);
  const hops = options.trustProxy ?? host.trustProxy;
  if (!Number.isSafeInteger(hops) || hops < 0) {
    throw new ValidationError(`${WHERE}: trustProxy is the number of proxies, 0 or more.`);
  }
  const { auth } = host;
  if (!auth) throw new ValidationError(`${WHERE} needs a session: give \`auth\` to initAuthz.`);

  return async (request, routeContext) => {
    const args: [Req, Context] = [request, routeContext];
    try {
      const caller = {
        session: await auth(),
        ip: forwardedAddress(request.headers.get('x-forwarded-for'), hops),
        userAgent: request.headers.get('user-agent'),
      };
      await requirePermission(host, requestFor(options, args, caller));
      return await handler(request, routeContext);
    } catch (error) {
      // Next.js throws to redirect and to leave static rendering, so foreign errors must get through.
      if (!hasHttpAnswer(error)) throw error;
      const { statusCode: status, message } = error.toHttpResponse();
      // The answer hides the cause. Denials and failed loads have their own ways to the hooks.
      if (!isRefusal(error)) host.report(error);
      const answer = await customAnswer(options, args, error)?.();
      return answer ?? Response.json({ error: message }, { status, headers: REFUSAL_HEADERS });
    }
  };
}
