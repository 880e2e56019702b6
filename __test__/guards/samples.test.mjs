// The manual's guards, run as they are printed, against a caller who names a record that is not theirs to touch.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import express from 'express';
import { authorize, defineCapabilities } from 'gatewright/pbac';
import { runSample } from '../support/samples.mjs';
import { as, instance, serve } from './setup.mjs';

const session = as('eve');
const POSTS = {
  own: { id: 'own', orgId: 'evil', authorId: 'eve' },
  locked: { id: 'locked', orgId: 'evil', authorId: 'eve', locked: true },
  foreign: { id: 'foreign', orgId: 'acme', authorId: 'ada' },
};
const findPost = async (id) => POSTS[id] ?? null;

/** Eve may do anything there, but delete a locked post. */
async function eveIn(t, organizationId) {
  const authz = instance(t, { auth: () => session });
  const permissions = ['*', { action: '!delete', resource: 'post', conditions: { locked: true } }];
  await authz.createRole({ name: 'owner', permissions });
  await authz.assignRole({ userId: 'eve', role: 'owner', organizationId });
  return authz;
}

test('the Express sample', async (t) => {
  const deleted = [];
  const given = { authz: await eveIn(t, 'evil'), findPost, deletePost: async (id) => deleted.push(id) };
  const { app } = await runSample('guards.md', 'createExpressGuards', given);
  const signIn = (_, res, next) => ((res.locals.session = session), next());
  const url = await serve(t, express().use(signIn, app));
  const status = async (path) => (await fetch(`${url}/orgs/${path}`, { method: 'DELETE' })).status;
  for (const path of ['evil/posts/foreign', 'acme/posts/foreign', 'evil/posts/locked', 'evil/posts/none'])
    assert.equal(await status(path), 403, path);
  assert.equal(await status('evil/posts/own'), 200);
  assert.deepEqual(deleted, ['own']);
});

test('the SvelteKit sample', async (t) => {
  const given = { authz: await eveIn(t, 'evil'), findPost, sessionOf: async () => session };
  const { handle } = await runSample('guards.md', 'createHandle', given);
  async function status(method, id) {
    const url = new URL(`http://localhost/orgs/evil/posts/${id}`);
    const route = { id: '/orgs/[org]/posts/[id]' };
    const event = { url, route, params: { org: 'evil', id }, request: new Request(url, { method }) };
    return (await handle({ event, resolve: () => new Response() })).status;
  }
  for (const method of ['GET', 'POST', 'DELETE'])
    assert.deepEqual([await status(method, 'own'), await status(method, 'foreign')], [200, 403]);
  assert.equal(await status('DELETE', 'locked'), 403);
});

test('the server action', async (t) => {
  t.mock.method(console, 'log', () => {});
  const { requirePermission } = await eveIn(t, 'evil');
  const { deletePost } = await runSample('guards.md', "'use server'", { requirePermission, findPost });
  await deletePost('own');
  for (const id of ['foreign', 'locked', 'none'])
    await assert.rejects(deletePost(id), { code: 'PERMISSION_DENIED' });
});

for (const page of ['guards.md', 'nextjs.md']) {
  test(`the route handler of ${page}`, async (t) => {
    const authz = await eveIn(t, null);
    const given = {
      authz,
      withAuthorization: authz.withAuthorization,
      findPost,
      deletePost() {},
      removePost() {},
    };
    const { DELETE } = await runSample(page, 'export const DELETE', given);
    const status = async (id) => (await DELETE(new Request('http://localhost/'), { params: { id } })).status;
    assert.deepEqual(await Promise.all(['own', 'locked', 'none'].map(status)), [204, 403, 403]);
  });
}

test('the policy on capabilities', async (t) => {
  const capabilities = defineCapabilities({ post: ['updateAny', 'updateOwn'] });
  const { updatePost } = await runSample('capabilities.md', 'export const updatePost', { capabilities });
  const actor = await (await eveIn(t, 'evil')).actor(session, capabilities, { organizationId: 'evil' });
  const kinds = [POSTS.own, POSTS.foreign].map((post) => authorize(updatePost, { actor, ...post }).kind);
  assert.deepEqual(kinds, ['allowed', 'denied']);
});
