// Decorators are applied as calls, so that the package needs no compiler option for them.
import {
  type ArgumentsHost,
  type CanActivate,
  Catch,
  type DynamicModule,
  type ExecutionContext,
  type FactoryProvider,
  HttpException,
  Inject,
  mixin,
  Module,
  type ModuleMetadata,
  type Type,
  UseGuards,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { AuthzError } from '../common/errors.js';
import { assertOptions } from '../common/input.js';
import type { MaybeSession } from '../common/types/checks.js';
import type { Awaitable } from '../common/types/config.js';
import type { Guards } from '../common/types/guards.js';
import { readPermissionArguments } from './guard/arguments.js';
import { createMiddleware, type Gate } from './guard/middleware.js';
import { hasHttpAnswer, isRefusal, REFUSAL_HEADERS } from './guard/refusal.js';
import type { RegisteredCatalog } from './guard/register.js';
import type { GuardRule, PermissionGuard, RoleOptions } from './guard/types.js';

/** What the requests of Express and Fastify have in common. Pipes have not yet validated any of it. */
export interface NestRequest {
  params: Record<string, string>;
  query: Record<string, unknown>;
  body: unknown;
  headers: Record<string, string | string[] | undefined>;
  ip?: string | undefined;
  user?: unknown;
}

type Args = [request: NestRequest, context: ExecutionContext];
type Decorator = ClassDecorator & MethodDecorator;

export interface GatewrightModuleOptions {
  authz: Guards<RegisteredCatalog>;
  /** Default: `{ user: request.user }`, which is where Passport leaves the user. */
  session?(...args: Args): Awaitable<MaybeSession>;
}

export type GatewrightModuleAsyncOptions = Pick<ModuleMetadata, 'imports'> &
  Pick<FactoryProvider<GatewrightModuleOptions>, 'inject' | 'useFactory'>;

/** The token of the instance, for `@Inject(AUTHZ)`. */
export const AUTHZ = Symbol('gatewright');
const OPTIONS = Symbol('GatewrightModuleOptions');
/** Nest names this token when a guard is used without the module. */
const GATES = Symbol('GatewrightModule');

type Gates = (rule: unknown) => Gate<Args>;

function gatesOf(options: GatewrightModuleOptions): Gates {
  const { authz, ...defaults } = options;
  assertOptions('GatewrightModule', options, ['authz', 'session']);
  const { requireRule } = createMiddleware<Args, Gate<Args>>('GatewrightModule', authz, defaults, {
    session: ({ user }) => ({ user }) as MaybeSession,
    callerOf: ({ ip, headers }) => ({ ip, userAgent: headers['user-agent'] as string | undefined }),
    middleware: (gate) => gate,
  });
  return (rule) => requireRule('GatewrightGuard', rule);
}

/** The error as the exception that Nest and the app's filters understand, with the original as its `cause`. */
function exceptionFor(error: AuthzError, host: ArgumentsHost): HttpException {
  const { statusCode, message } = error.toHttpResponse();
  const response = host.switchToHttp().getResponse();
  const raw = response.raw ?? response;
  if (!raw.headersSent) for (const header of Object.entries(REFUSAL_HEADERS)) raw.setHeader(...header);
  return new HttpException({ error: message }, statusCode, { cause: error });
}

/** A guard for `@UseGuards`, where it takes its turn after the one that signs the user in. */
export function GatewrightGuard(rule: GuardRule<RegisteredCatalog, Args>): Type<CanActivate> {
  class Guard implements CanActivate {
    private readonly gate: Gate<Args>;

    constructor(gates: Gates) {
      this.gate = gates(rule);
    }

    async canActivate(context: ExecutionContext): Promise<boolean> {
      // Elsewhere the "request" is the caller's own message, which could name any user.
      if (context.getType() !== 'http')
        throw new AuthzError(
          'GatewrightGuard guards HTTP routes only. Call requirePermission in the handler.',
        );
      const request = context.switchToHttp().getRequest<NestRequest>();
      try {
        const user = await this.gate.admit(request, context);
        request.user ??= user;
        return true;
      } catch (error) {
        throw isRefusal(error) ? exceptionFor(error, context) : error;
      }
    }
  }
  Inject(GATES)(Guard, undefined, 0);
  return mixin(Guard);
}

/** Guards a handler, or every handler of a controller. It brings its own guard, so none can be forgotten. */
export const RequirePermission: PermissionGuard<RegisteredCatalog, Args, unknown, Decorator> = (
  ...given: unknown[]
) => UseGuards(GatewrightGuard(readPermissionArguments(given, [])));

/** The same for a role, or for any one of a list. */
export function RequireRole(role: string | readonly string[], options: RoleOptions<Args> = {}): Decorator {
  assertOptions('RequireRole', options, ['organizationId']);
  return UseGuards(GatewrightGuard({ ...options, role }));
}

/** Answers the Gatewright errors that handlers throw. The module installs it. */
export class GatewrightExceptionFilter extends BaseExceptionFilter {
  override catch(error: AuthzError, host: ArgumentsHost): void {
    if (host.getType() !== 'http') throw error;
    super.catch(hasHttpAnswer(error) ? exceptionFor(error, host) : error, host);
  }
}
Catch(AuthzError)(GatewrightExceptionFilter);

/** Imported once, by the root module. Every module can then use the guards and inject `AUTHZ`. */
export class GatewrightModule {
  static forRoot(options: GatewrightModuleOptions): DynamicModule {
    return GatewrightModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({
    imports = [],
    inject = [],
    useFactory,
  }: GatewrightModuleAsyncOptions): DynamicModule {
    return {
      module: GatewrightModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, inject, useFactory },
        { provide: GATES, inject: [OPTIONS], useFactory: gatesOf },
        { provide: AUTHZ, inject: [OPTIONS], useFactory: ({ authz }: GatewrightModuleOptions) => authz },
        { provide: APP_FILTER, useClass: GatewrightExceptionFilter },
      ],
      exports: [AUTHZ, GATES],
    };
  }
}
Module({})(GatewrightModule);
