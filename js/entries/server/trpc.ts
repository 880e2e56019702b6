// This entry exists as CommonJS and as an ES module, since each must meet its own copy of tRPC.
import { TRPCError, type TRPCMiddlewareFunction } from '@trpc/server';
import { type MiddlewareType, trpcGuardsWith } from '../../frameworks/trpc.js';

export type { TrpcCall, TrpcGuardsOptions, TrpcRefusalHandlers } from '../../frameworks/trpc.js';

export interface TrpcMiddleware extends MiddlewareType {
  result: TRPCMiddlewareFunction<this['context'], unknown, object, this['added'], this['input']>;
}

export const createTrpcGuards = trpcGuardsWith<TrpcMiddleware>(TRPCError);
