import type * as Net from 'node:net';

// Loading node:net takes a tenth of the time to a first decision, and most processes never get here.
const isIP = (text: string): number => (require('node:net') as typeof Net).isIP(text);

/** One spelling per address, so that a rule can compare it. What is no address is absent. */
export function plainAddress(text: string | undefined): string | undefined {
  const address = text
    ?.trim()
    .toLowerCase()
    .replace(/^\[(.*)\](?::\d+)?$/, '$1')
    .replace(/^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/, '$1');
  return address && isIP(address) ? address : undefined;
}

/** Each proxy appends its peer, so only the last `hops` entries were not written by the client. */
export function forwardedAddress(header: string | null, hops: number): string | undefined {
  return hops === 0 ? undefined : header?.split(',').at(-hops);
}
