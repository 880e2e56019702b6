import Link from 'next/link';

export function Refusal({ needs, signedIn }: { needs: string; signedIn: boolean }) {
  return (
    <section className="card refusal">
      <h1>Not allowed</h1>
      <p>
        This page needs the permission <code>{needs}</code>.
      </p>
      <p className="muted">
        {signedIn ? (
          'An admin can give you a role that has it.'
        ) : (
          <Link href="/sign-in">Sign in to go on.</Link>
        )}
      </p>
    </section>
  );
}
