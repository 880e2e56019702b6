import type { ExtendedSessionUser } from 'gatewright';
import { createSessionCallback } from 'gatewright/nextjs';
import NextAuth, { type DefaultSession } from 'next-auth';
import { prisma } from '@/lib/prisma';

declare module 'next-auth' {
  interface Session {
    user: ExtendedSessionUser & DefaultSession['user'];
  }
}

export const { auth } = NextAuth({
  providers: [],
  trustHost: true,
  callbacks: { session: createSessionCallback(prisma) },
});
