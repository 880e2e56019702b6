import { type ExtendedSessionUser, initAuthz } from 'gatewright';
import { createSessionCallback } from 'gatewright/nextjs';
import NextAuth, { type DefaultSession } from 'next-auth';
import Credentials from 'next-auth/providers/credentials';
import { accounts, demoSignInEnabled } from '@/lib/accounts';
import { authzConfig } from '@/lib/authz-config';

declare module 'next-auth' {
  interface Session {
    user: ExtendedSessionUser & DefaultSession['user'];
  }
}

export const { handlers, auth, signIn, signOut } = NextAuth({
  providers: [
    // No password: a real app puts its own providers here.
    Credentials({
      credentials: { account: {} },
      authorize: ({ account }) => (demoSignInEnabled() && accounts.find(({ id }) => id === account)) || null,
    }),
  ],
  pages: { signIn: '/sign-in' },
  // An equal configuration shares the pool and cache of lib/authz.ts, which imports this file.
  callbacks: { session: createSessionCallback(initAuthz(authzConfig)) },
});
