import { isPermissionDeniedError, isUnauthenticatedError } from 'gatewright';
import { revalidatePath } from 'next/cache';

/** What a form shows after its action: a message, or nothing when all went well. */
export type Outcome = string | undefined;

/** Runs the body of a server action. Next.js hides thrown messages in production, so refusals are returned. */
export async function attempt(work: () => Promise<Outcome | void>): Promise<Outcome> {
  try {
    const problem = await work();
    if (problem) return problem;
  } catch (error) {
    if (isUnauthenticatedError(error)) return 'Sign in first.';
    if (isPermissionDeniedError(error)) return `Refused: this needs ${error.permission}.`;
    throw error;
  }
  revalidatePath('/', 'layout');
}
