import type * as Net from 'node:net';
import { ValidationError } from '../../common/errors.js';

// Loading node:net takes a tenth of the time to a first decision, and most processes never get here.
const isIP = (text: string): number => (require('node:net') as typeof Net).isIP(text);

/** One spelling per address, so that a rule can compare it. What is no address is absent. */
export function plainAddress(text: string | undefined): string | undefined {
  const address = text
    ?.trim()
    .toLowerCase()
    .replace(/^\[(.*)\](?::\d+)?$/, '$1')
    .replace(/^(?:::ffff:)?(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/, '$1');
  const version = address ? isIP(address) : 0;
  if (version === 6) return shortestIpv6(address as string);
  return version === 4 ? address : undefined;
}

function shortestIpv6(address: string): string {
  // A URL holds the shortest form, but no zone.
  const shortest = new URL(`http://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const halves = /^::ffff:(\w+):(\w+)$/.exec(shortest)?.slice(1);
  const bytes = halves?.map((half) => parseInt(half, 16)).flatMap((half) => [half >> 8, half & 255]);
  return bytes?.join('.') ?? shortest;
}

export function assertProxyCount(where: string, hops: number): void {
  if (!Number.isSafeInteger(hops) || hops < 0) {
    throw new ValidationError(`${where}: trustProxy is the number of proxies, 0 or more.`);
  }
}

/** Each proxy appends its peer, so only the last `hops` entries were not written by the client. */
export function forwardedAddress(headers: Headers, hops: number): string | undefined {
  if (hops === 0) return undefined;
  const chain = headers.get('x-forwarded-for');
  return chain === null ? (headers.get('x-real-ip') ?? undefined) : chain.split(',').at(-hops);
}
