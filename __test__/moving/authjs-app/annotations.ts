// Compiled only: a handler may annotate its request and its context, or neither.
import type { DefaultRouteContext, NextRequestMembers, WithAuthorizationOptions } from 'gatewright';
import type { NextRequest } from 'next/server';
import { withAuthorization } from '@/lib/authz';

declare const next: NextRequest;
declare const plain: Request;
declare const context: DefaultRouteContext;
declare const options: WithAuthorizationOptions;
const check = { action: 'look', resource: 'map' };
const ok = (value: unknown) => Response.json(value);

next satisfies NextRequestMembers;
void withAuthorization((req) => ok(req.url), check)(plain, context);
void withAuthorization((req: Request) => ok(req), check)(plain);
void withAuthorization((req: NextRequest) => ok(req), options)(next);
void withAuthorization((req: NextRequest) => ok(req), {
  ...check,
  resource: (req) => req.nextUrl.buildId ?? '',
})(next);
void withAuthorization((req) => ok(req), { ...check, resource: (req: NextRequest) => req.url })(next);
void withAuthorization((req) => ok(req), options)(plain, context);
// @ts-expect-error: this handler needs Next.js's request
void withAuthorization((req: NextRequest) => ok(req), check)(plain);
// @ts-expect-error: this handler needs its context
void withAuthorization((_, { params }: { params: Promise<{ id: string }> }) => ok(params), check)(plain);

export const wrap = <Req extends Request, Context>(
  handler: (request: Req, context: Context) => Response,
): ((request: Req, context: Context) => Promise<Response>) => withAuthorization(handler, check);
