// Better Auth is met by its shape, so this entry imports nothing of it.
import { ValidationError } from '../common/errors.js';
import { isObject } from '../common/input.js';

type HeaderList = Headers | Readonly<Record<string, string | string[] | undefined>>;

/** Headers, a request of any framework, Hono's context, SvelteKit's event, or a tRPC context with `req`. */
export type RequestSource =
  | Headers
  | { readonly headers: HeaderList }
  | { readonly request: { readonly headers: HeaderList } }
  | { readonly req: { readonly headers: HeaderList } | { readonly raw: Request } };

/** The members that are read of the result of `betterAuth()`. */
export interface BetterAuthInstance {
  api: { getSession(context: { headers: Headers }): Promise<unknown> };
  $Infer: { Session: { user: { id: string } } };
}

export interface BetterAuthSession<Session> {
  /** For a guard's `session` option. */
  session(source: RequestSource): Promise<Session | null>;
  /** For a guard's `organizationId` option: the session's active organization. */
  organizationId(source: RequestSource): Promise<string | null>;
}

interface AnySource {
  headers?: HeaderList;
  request?: AnySource;
  req?: AnySource;
  raw?: AnySource;
}

const isHeaders = (value: unknown): value is Headers =>
  isObject(value) && typeof value.getSetCookie === 'function';

function headersOf(source: AnySource | undefined): Headers {
  if (isHeaders(source)) return source;
  const { headers, request, req } = source ?? {};
  const given = headers ?? request?.headers ?? req?.headers ?? req?.raw?.headers;
  if (!isObject(given)) throw new ValidationError("Better Auth's session needs a request, or its headers.");
  if (isHeaders(given)) return given;
  // HTTP/2 lists its pseudo-headers with the others, and `Headers` refuses their names.
  const named = Object.entries(given).filter(([name]) => !name.startsWith(':'));
  return new Headers(
    named.flatMap(([name, value]) => [value ?? []].flat().map((one): [string, string] => [name, one])),
  );
}

export function createBetterAuthSession<Auth extends BetterAuthInstance>(
  auth: Auth,
): BetterAuthSession<Auth['$Infer']['Session']> {
  if (typeof auth?.api?.getSession !== 'function')
    throw new ValidationError('createBetterAuthSession takes the result of betterAuth().');
  type Found = Auth['$Infer']['Session'] & { session: { activeOrganizationId?: string | null } };
  const session = async (source: RequestSource): Promise<Found | null> =>
    (await auth.api.getSession({ headers: headersOf(source as AnySource) })) as Found | null;
  return {
    session,
    organizationId: async (source) => (await session(source))?.session.activeOrganizationId ?? null,
  };
}
