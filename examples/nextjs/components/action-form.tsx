'use client';

import { type FormEvent, type ReactNode, useState, useTransition } from 'react';
import type { Outcome } from '@/lib/outcome';

interface Props {
  action: (form: FormData) => Promise<Outcome>;
  className?: string;
  children: ReactNode;
}

/** A form that shows why its action was refused, and keeps what was typed. */
export function ActionForm({ action, className, children }: Props) {
  const [problem, setProblem] = useState<Outcome>();
  const [pending, startTransition] = useTransition();

  // React clears a form after its `action`, even a refused one. That prop serves until the page has hydrated.
  function submit(event: FormEvent<HTMLFormElement>): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    if (!pending) startTransition(async () => setProblem(await action(form)));
  }

  return (
    <form action={action as () => Promise<void>} onSubmit={submit} className={className} aria-busy={pending}>
      {children}
      {problem && (
        <p role="alert" className="problem">
          {problem}
        </p>
      )}
    </form>
  );
}
