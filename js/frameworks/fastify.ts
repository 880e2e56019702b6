import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { AuthzError, ValidationError } from '../common/errors.js';
import type { MaybeSession } from '../common/types/checks.js';
import type { Awaitable } from '../common/types/config.js';
import type { Guards, RefusalHandlers } from '../common/types/guards.js';
import { createMiddleware, type Gate } from './guard/middleware.js';
import { asError, customAnswer, hasHttpAnswer, isRefusal, REFUSAL_HEADERS } from './guard/refusal.js';
import type { RegisteredCatalog } from './guard/register.js';
import type { GuardRule } from './guard/types.js';

type Args = [request: FastifyRequest<{ Params: Record<string, string> }>, reply: FastifyReply];
type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

/** A handler here must send the reply itself. */
export type FastifyRefusalHandlers = RefusalHandlers<Args, unknown>;

export type FastifyRule = GuardRule<RegisteredCatalog, Args> & FastifyRefusalHandlers;

export interface GatewrightPluginOptions extends FastifyRefusalHandlers {
  authz: Guards<RegisteredCatalog>;
  /** Default: `{ user: request.user }`. */
  session?: ((...args: Args) => Awaitable<MaybeSession>) | undefined;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** What a request must pass: a rule, or all of a list. */
    gatewright?: FastifyRule | readonly FastifyRule[];
  }
}

/** Decorates the scopes that the plugin covers, with its options. */
const OPTIONS = Symbol('gatewright.options');

const optionsOf = (scope: FastifyInstance): GatewrightPluginOptions | undefined =>
  Reflect.get(scope, OPTIONS);

async function refuse(reply: FastifyReply, error: AuthzError, ownAnswer?: () => unknown): Promise<void> {
  const { statusCode, message } = error.toHttpResponse();
  reply.headers(REFUSAL_HEADERS);
  await (ownAnswer ? ownAnswer() : reply.code(statusCode).send({ error: message }));
}

async function passesAll(gates: readonly Gate<Args>[], ...args: Args): Promise<boolean> {
  const [request, reply] = args;
  for (const gate of gates) {
    try {
      const user = await gate.admit(...args);
      (request as { user?: unknown }).user ??= user;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      await refuse(reply, error, gate.answerTo(error, ...args));
      return false;
    }
  }
  return true;
}

/** It takes a callback, because Fastify goes on after an async hook unless the reply has left by then. */
const hookOf =
  (gates: readonly Gate<Args>[]): Hook =>
  (request, reply, done) =>
    void passesAll(gates, request as Args[0], reply).then(
      (passes) => passes && done(),
      (thrown: unknown) => done(asError(thrown) as Error),
    );

/** A scope inherits from its parent. A rule beyond the plugin's reach would otherwise leave its route open. */
function refuseUncoveredRules(scope: FastifyInstance): void {
  const parent = Object.getPrototypeOf(scope) as FastifyInstance | null;
  if (parent?.addHook) return refuseUncoveredRules(parent);
  scope.addHook('onRequest', ({ routeOptions, server }, _reply, done) => {
    if (!('gatewright' in routeOptions.config) || optionsOf(server)) return done();
    done(new AuthzError('This route has config.gatewright, but the plugin is registered in another scope.'));
  });
}

/** Guards each route that has `config.gatewright`, after the route's own `preHandler` hooks. */
export const gatewright: FastifyPluginAsync<GatewrightPluginOptions> = async (scope, options) => {
  const { authz, ...defaults } = options;
  const { requireRule } = createMiddleware<Args, Gate<Args>>('The gatewright plugin', authz, defaults, {
    session: (request) => ({ user: Reflect.get(request, 'user') }),
    callerOf: (request) => ({ ip: request.ip, userAgent: request.headers['user-agent'] }),
    middleware: (gate) => gate,
  });
  function hookFor(url: string | undefined, declared: unknown): Hook {
    const where = `config.gatewright of ${url}`;
    const rules = [declared].flat();
    if (rules.length === 0) throw new ValidationError(`${where} needs at least one rule.`);
    return hookOf(rules.map((rule) => requireRule(where, rule)));
  }

  const HAS_HOOK = Symbol('gatewright.hasHook');
  scope.decorate(OPTIONS, options);
  scope.addHook('onRoute', (route) => {
    if (!route.config || !('gatewright' in route.config)) return;
    route.preHandler = [route.preHandler ?? [], hookFor(route.url, route.config.gatewright)].flat();
    route.config = Object.assign({ [HAS_HOOK]: true }, route.config);
  });
  // `onRoute` misses the routes that were added before the plugin had loaded, and this hook does not.
  scope.addHook('preHandler', (request, reply, done) => {
    const { config, url } = request.routeOptions;
    if (!('gatewright' in config) || HAS_HOOK in config) return done();
    hookFor(url, config.gatewright)(request, reply, done);
  });
  refuseUncoveredRules(scope);
};

// As fastify-plugin marks a plugin: its hooks belong to the scope that registers it.
Object.assign(gatewright, {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('plugin-meta')]: { name: 'gatewright', fastify: '>=5' },
});

/** For `setErrorHandler`. It answers the Gatewright errors that handlers throw, and throws the others on. */
export async function errorHandler(
  error: unknown,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<void> {
  if (!hasHttpAnswer(error)) throw error;
  const args = [request, reply] as Args;
  await refuse(reply, error, customAnswer(optionsOf(request.server) ?? {}, args, error));
}
