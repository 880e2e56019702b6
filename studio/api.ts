import { useEffect, useState } from 'react';
import type { Api } from '../js/tools/studio/protocol.js';

/** A value after its trip through JSON. */
type Json<T> = T extends Date ? string : T extends object ? { [K in keyof T]: Json<T[K]> } : T;

export type Input<Name extends keyof Api> = Parameters<Api[Name]>[0];
export type Output<Name extends keyof Api> = Json<Awaited<ReturnType<Api[Name]>>>;

export async function call<Name extends keyof Api>(name: Name, input: Input<Name>): Promise<Output<Name>> {
  // The page's address holds the token, so a relative one does too.
  const response = await fetch(`api/${name}`, { method: 'POST', body: JSON.stringify(input) }).catch(() => {
    throw new Error('The studio does not answer. Is the command still running?');
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export interface Query<T> {
  data?: T;
  error?: string;
  reload(): void;
}

/** Calls again when the input changes. An answer is never shown for another input than its own. */
export function useQuery<Name extends keyof Api>(name: Name, input: Input<Name>): Query<Output<Name>> {
  const [attempt, setAttempt] = useState(0);
  const [answer, setAnswer] = useState<{ key: string; data?: Output<Name>; error?: string }>();
  const body = JSON.stringify(input);
  const key = `${name} ${attempt} ${body}`;
  useEffect(() => {
    let isCurrent = true;
    call(name, JSON.parse(body)).then(
      (data) => isCurrent && setAnswer({ key, data }),
      (error: Error) => isCurrent && setAnswer({ key, error: error.message }),
    );
    return () => void (isCurrent = false);
  }, [name, body, key]);
  return { ...(answer?.key === key && answer), reload: () => setAttempt((count) => count + 1) };
}

export function useDebounced<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 150);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
