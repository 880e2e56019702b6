import { signIn } from '@/auth';
import { accounts, demoSignInEnabled } from '@/lib/accounts';

async function enter(account: string): Promise<void> {
  'use server';
  await signIn('credentials', { account, redirectTo: '/' });
}

export default function SignIn() {
  if (!demoSignInEnabled()) {
    return (
      <p className="card">
        The demo accounts have no passwords, so they are off until you set <code>DEMO_SIGN_IN=true</code>.
      </p>
    );
  }

  return (
    <>
      <h1>Sign in</h1>
      <p className="lede">Pick a demo account. Use a private window to be two of them at once.</p>
      <div className="accounts">
        {accounts.map(({ id, name, startsWith }) => (
          <form key={id} action={enter.bind(null, id)}>
            <button className="card">
              <strong>{name}</strong>
              <span className="muted">{startsWith}</span>
            </button>
          </form>
        ))}
      </div>
    </>
  );
}
