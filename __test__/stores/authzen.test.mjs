// The Todo scenario of the OpenID AuthZEN interop (github.com/openid/authzen, MIT), which is not part of this project.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { as, open } from '../support/authz.mjs';

const folder = process.env.GATEWRIGHT_CONFORMANCE_DIR;

const USERS = {
  CiRmZDA2: ['rick@the-citadel.com', 'admin', 'evil_genius'],
  CiRmZDE2: ['morty@the-citadel.com', 'editor'],
  CiRmZDI2: ['summer@the-smiths.com', 'editor'],
  CiRmZDM2: ['beth@the-smiths.com', 'viewer'],
  CiRmZDQ2: ['jerry@the-smiths.com', 'viewer'],
};

test(
  'all 46 AuthZEN Todo decisions',
  { skip: !folder && 'GATEWRIGHT_CONFORMANCE_DIR is not set' },
  async (t) => {
    const authz = open(t);
    const ownsIt = { '===': [{ var: 'resource.attributes.ownerID' }, { var: 'user.email' }] };
    await authz.apply({
      roles: [
        { name: 'viewer', permissions: ['can_read_user:user', 'can_read_todos:todo'] },
        { name: 'editor', parentRoles: ['viewer'], permissions: ['can_create_todo:todo'] },
        { name: 'admin', parentRoles: ['editor'], permissions: ['can_delete_todo:todo'] },
        { name: 'evil_genius', parentRoles: ['editor'], permissions: ['can_update_todo:todo'] },
      ],
      assignments: Object.entries(USERS).flatMap(([userId, [, ...roles]]) =>
        roles.map((role) => ({ userId, role })),
      ),
      policies: [
        {
          name: 'own',
          effect: 'allow',
          actions: ['can_update_todo', 'can_delete_todo'],
          resources: ['todo'],
          conditions: { and: [{ in: ['editor', { var: 'user.roles' }] }, ownsIt] },
        },
      ],
    });
    const { evaluation, evaluations } = JSON.parse(
      fs.readFileSync(`${folder}/authzen-todo/decisions.json`, 'utf8'),
    );
    const batched = evaluations.flatMap(({ request, expected }) =>
      request.evaluations.map((part, index) => ({
        request: { ...request, ...part },
        expected: expected[index].decision,
      })),
    );
    const cases = [...evaluation, ...batched];
    const requests = cases.map(({ request: { subject, action, resource } }) => {
      const userId = subject.id.slice(0, 8);
      return {
        session: as(userId, { email: USERS[userId][0] }),
        action: action.name,
        resource: { type: resource.type, id: resource.id, attributes: resource.properties },
      };
    });
    assert.equal(cases.length, 46);
    assert.deepEqual(
      await authz.authorizeMany(requests),
      cases.map((entry) => entry.expected),
    );
  },
);
