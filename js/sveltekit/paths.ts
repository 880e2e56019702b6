// One page has many URLs: percent-encoded, under a base path, behind `reroute` or an optional parameter.
// A prefix is therefore compared with the route that will run, as well as with the URL.
import type { KitEvent } from './types.js';

const GROUP = /\/\([^/]+\)(?=\/|$)/g;
const OPTIONAL_SEGMENT = /\/\[\[[^/\]]+\]\](?=\/|$)/g;
const MATCHER = /(?<=\[(?:\.\.\.)?[\w-]+)=[\w-]+(?=\])/g;
const ESCAPE_OR_PARAMETER = /\[[xu]\+([\da-f-]+)\]|\[\[([\w-]+)\]\]|\[(?:\.\.\.)?([\w-]+)\]/gi;

function decode(path: string): string {
  return path.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

const split = (path: string): string[] => path.normalize().split('/').filter(Boolean);

export const prefixSegments = (prefix: string): string[] => split(decode(prefix).replace(MATCHER, ''));

export const startsWith = (path: readonly string[], prefix: readonly string[]): boolean =>
  prefix.every((segment, index) => path[index] === segment);

function fill(route: string, params: KitEvent['params']): string {
  return route.replace(ESCAPE_OR_PARAMETER, (_, codes?: string, optional?: string, required?: string) =>
    codes === undefined
      ? (params[optional ?? required ?? ''] ?? '')
      : String.fromCodePoint(...codes.split('-').map((code) => Number.parseInt(code, 16))),
  );
}

/** Every path that the request goes by, each as a list of segments. */
export function pathsOf({ url, route, params }: KitEvent, base: readonly string[]): string[][] {
  const requested = split(decode(url.pathname));
  const paths = [startsWith(requested, base) ? requested.slice(base.length) : requested];
  if (route.id === null) return paths;

  const id = route.id.replace(MATCHER, '');
  const routes = [id, id.replace(GROUP, '')].flatMap((form) => [form, form.replace(OPTIONAL_SEGMENT, '')]);
  for (const form of new Set(routes)) paths.push(split(form), split(fill(form, params)));
  return paths;
}
