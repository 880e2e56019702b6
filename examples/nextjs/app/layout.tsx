import type { Metadata } from 'next';
import Link from 'next/link';
import { auth, signOut } from '@/auth';
import { authz } from '@/lib/authz';
import './styles.css';

export const metadata: Metadata = { title: 'Marginalia', description: 'A small blog guarded by Gatewright' };

async function leave(): Promise<void> {
  'use server';
  await signOut({ redirectTo: '/' });
}

export default async function Layout({ children }: LayoutProps<'/'>) {
  const session = await auth();
  const [mayWrite, mayManage] = await authz.authorizeMany([
    { session, action: 'create', resource: 'post' },
    { session, action: 'manage', resource: 'role' },
  ]);

  return (
    <html lang="en">
      <body>
        <header className="site">
          <Link href="/" className="brand">
            Marginalia
          </Link>
          <nav>
            <Link href="/">Posts</Link>
            {mayWrite && <Link href="/write">Write</Link>}
            {mayManage && <Link href="/admin">Roles</Link>}
          </nav>
          {session ? (
            <form action={leave} className="row">
              <span className="muted" title={`Roles: ${session.user.roles.join(', ') || 'none'}`}>
                {session.user.name}
              </span>
              <button>Sign out</button>
            </form>
          ) : (
            <Link href="/sign-in" className="button primary">
              Sign in
            </Link>
          )}
        </header>
        <main>{children}</main>
      </body>
    </html>
  );
}
