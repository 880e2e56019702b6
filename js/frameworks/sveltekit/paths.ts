// One page has many URLs: percent-encoded, under a base path, behind `reroute` or an optional parameter.
// A prefix is therefore compared with the route that will run, as well as with the URL.
import { decodePath, splitPath } from '../guard/table.js';
import type { KitEvent } from './types.js';

const GROUP_OR_OPTIONAL = /^(?:\(.+\)|\[\[[^\]]+\]\])$/;
const MATCHER = /(?<=\[(?:\.\.\.)?[\w-]+)=[\w-]+(?=\])/g;
const ESCAPE_OR_PARAMETER = /\[[xu]\+([\da-f-]+)\]|\[\[([\w-]+)\]\]|\[(?:\.\.\.)?([\w-]+)\]/gi;

const withoutMatchers = (name: string): string => name.replace(MATCHER, '');

const startsWith = (path: readonly string[], prefix: readonly string[]): boolean =>
  prefix.every((segment, index) => path[index] === segment);

function fill(route: string, params: KitEvent['params']): string {
  return route.replace(ESCAPE_OR_PARAMETER, (_, codes?: string, optional?: string, required?: string) =>
    codes === undefined
      ? (params[optional ?? required ?? ''] ?? '')
      : String.fromCodePoint(...codes.split('-').map((code) => Number.parseInt(code, 16))),
  );
}

/** The ways to write one folder of a route, each as segments. */
type Step = string[][];

function stepsOf(id: string, params: KitEvent['params']): Step[] {
  return splitPath(withoutMatchers(id)).map((name) => {
    const forms = new Set([name, fill(name, params), GROUP_OR_OPTIONAL.test(name) ? '' : name]);
    return Array.from(forms, splitPath);
  });
}

/** A prefix may give each folder by its name or by its value, whatever it does with the others. */
function follows([step, ...later]: readonly Step[], prefix: readonly string[]): boolean {
  if (prefix.length === 0) return true;
  if (step === undefined) return false;
  const takes = (segments: readonly string[]): boolean =>
    startsWith(segments, prefix.slice(0, segments.length)) && follows(later, prefix.slice(segments.length));
  return step.some(takes);
}

/** A test of whether the request lies under a prefix. */
export function placeOf(
  { url, route, params }: KitEvent,
  base: readonly string[],
): (prefix: readonly string[]) => boolean {
  const requested = splitPath(decodePath(url.pathname));
  const path = startsWith(requested, base) ? requested.slice(base.length) : requested;
  const steps = stepsOf(route.id ?? '', params);
  return (prefix) => startsWith(path, prefix) || follows(steps, prefix.map(withoutMatchers));
}
