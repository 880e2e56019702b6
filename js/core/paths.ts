// Converts rbac-core's resource-first permission strings.
import { ValidationError } from '../common/errors.js';
import type { Permission } from '../common/types/rules.js';

function convert(path: unknown): Permission[] {
  if (typeof path !== 'string')
    throw new ValidationError(`A permission path must be text, not of type ${typeof path}.`);
  const refuse = (why: string): never => {
    throw new ValidationError(`The permission path ${JSON.stringify(path)} ${why}.`);
  };
  if (path === '**') return [{ action: '*', resource: '*' }];
  const segments = path.split(':');
  if (segments.length < 2 || segments.includes('')) refuse('must be "resource:action"');
  if (segments.some((segment) => segment.includes('*') && segment !== '*' && segment !== '**')) {
    refuse('has a wildcard inside a segment, which has no equivalent');
  }
  const scope = segments.length > 2 && /^(own|all)$/.test(segments.at(-1) ?? '') ? segments.pop() : undefined;
  const action = segments.pop() ?? '';
  const resource = segments.join(':');
  if (action.startsWith('!') || path.startsWith('!'))
    refuse('has a "!", but paths have no denies. Write "!action:resource" yourself');

  const limits = scope === 'own' ? ({ scope } as const) : {};
  if (action === '**') {
    // The `**` stands for the action alone, or for more of the resource and then the action.
    const resources = resource === '*' || resource === '**' ? ['*'] : [resource, `${resource}:**`];
    return resources.map((matched) => ({ action: '*', resource: matched, ...limits }));
  }
  if (resource === '*')
    refuse(
      'has no equivalent: its "*" is one segment, but here "*" alone is any resource. Use "**" if you mean that',
    );
  return [{ action, resource, ...limits }];
}

/** Throws where no equivalent exists, rather than widen a grant. One path may give two permissions. */
export function permissionsFromPaths(paths: readonly string[]): Permission[] {
  if (!Array.isArray(paths))
    throw new ValidationError('permissionsFromPaths takes a list of "resource:action" strings.');
  return paths.flatMap(convert);
}
