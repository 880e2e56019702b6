// The schema of the manual, and short ways to write relationships and checks.
import { as, openOn } from '../support/authz.mjs';

export const schema = {
  resources: {
    team: { relations: { member: '[user, team#member]' } },
    folder: { relations: { parent: '[folder]', viewer: '[user, team#member] or viewer from parent' } },
    doc: {
      actions: ['read', 'update', 'share'],
      attributes: { id: 'string', title: 'string', secret: 'string', archived: 'boolean' },
      relations: {
        parent: '[folder]',
        blocked: '[user, team#member]',
        owner: '[user]',
        viewer: '[user, user:*, team#member] or owner or viewer from parent',
        read: 'viewer but not blocked',
        update: 'owner',
      },
    },
  },
};

/** From `'user:u viewer doc:1'`. */
export function tuple(text, more) {
  const [subject, relation, object] = text.split(' ');
  return { subject, relation, object, ...more };
}

export const tuples = (...texts) => texts.map((text) => tuple(text));

export async function sharing(t, dialect, texts = [], config = {}) {
  const authz = await openOn(t, dialect, { schema, ...config });
  await authz.relate(tuples(...texts));
  return authz;
}

export const reads = (authz, user, id, options) =>
  authz.authorize(as(user), 'read', { type: 'doc', id }, options);
