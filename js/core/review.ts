// Reads for those who review access. src/binding/review.rs has the other side.
import { flagOf, isObject, nameOf, optionsOf } from '../common/input.js';
import { MODES } from '../common/modes.js';
import type { Impact, Review } from '../common/types/review.js';
import type { Change, Role } from '../common/types/rules.js';
import { matrixRows } from './documents.js';
import { withExpiryDates } from './editing.js';
import type { Instance } from './instance.js';
import { toJson } from './json.js';

const SEARCH = ['search', 'limit', 'cursor'];

export function createReview(instance: Instance): Review {
  const mode = MODES.indexOf(instance.settings.abacMode);
  const read = <T>(op: string, options: unknown, known: string[]): Promise<T> =>
    instance.run(() => instance.call<T>(op, toJson({ ...optionsOf(op, options, known), mode })));

  return {
    impact: (document, given) =>
      instance.run(async () => {
        const options = optionsOf('impact', given, ['prune', 'remove', 'ifRevision']);
        const prune = isObject(options.prune) ? options.prune : flagOf('prune', options.prune, false);
        // Written on its own, so that the paths of its faults start at the document.
        const args = `{"document":${toJson(document)},${toJson({ ...options, prune, mode }).slice(1)}`;
        const impact = await instance.call<Impact>('impact', args);
        return { ...impact, changes: impact.changes.map(withExpiryDates) as Change[] };
      }),
    revision: () => read('revision', undefined, []),
    lint: (options) => read('lint', options, ['organizationId']),
    matrix: (given) =>
      instance.run(async () => {
        const { organizationId, resource = '*' } = optionsOf('matrix', given, ['organizationId', 'resource']);
        const roles = await instance.call<Role[]>('listRoles', toJson({ organizationId }));
        return { roles, rows: matrixRows({ roles }, nameOf('resource', resource)) };
      }),
    listOrganizations: (options) => read('listOrganizations', options, SEARCH),
    listUsers: (options) => read('listUsers', options, [...SEARCH, 'organizationId']),
  };
}
