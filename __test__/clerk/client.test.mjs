// React, Clerk's context and its useAuth are real. Only clerk-js, which Clerk loads from its servers, is played here.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { createClerkPbacClient } from 'gatewright/clerk/client';
import { authorize } from 'gatewright/pbac';
import { Window } from 'happy-dom';
import { StrictMode, act, createElement as h } from 'react';
import { createRoot } from 'react-dom/client';
import { renderToString } from 'react-dom/server';
import { ANONYMOUS, blogConfig, signedInActor, updatePost } from '../pbac/blog.mjs';

// The copy that the CommonJS entry shares with @clerk/nextjs.
const { ClerkContextProvider } = createRequire(import.meta.url)('@clerk/shared/react');

globalThis.window = new Window();
globalThis.IS_REACT_ACT_ENVIRONMENT = true;

function clerkJs() {
  const listeners = new Set();
  return {
    loaded: false,
    addListener(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    emit(resources) {
      this.loaded = true;
      this.__internal_lastEmittedResources = resources;
      for (const listener of listeners) listener(resources);
    },
  };
}

const SIGNED_OUT = { client: {}, user: null, session: null, organization: null };

function signedIn(role, status = 'active') {
  const organization = role ? { id: 'org_1' } : null;
  return {
    client: {},
    user: { id: 'user_1', organizationMemberships: role ? [{ organization, role, permissions: [] }] : [] },
    session: { id: 'sess_1', status, lastActiveToken: { jwt: { claims: { sub: 'user_1' } } } },
    organization,
  };
}

function app(config, providerProps, states = []) {
  const { useActorState } = createClerkPbacClient(config);
  function Gate() {
    const state = useActorState();
    states.push(state);
    return state.isPending ? 'loading' : (authorize(updatePost, { actor: state.actor }).access ?? 'no');
  }
  return h(StrictMode, null, h(ClerkContextProvider, providerProps, h(Gate)));
}

async function mount(t, config = blogConfig()) {
  const clerk = clerkJs();
  const states = [];
  const container = window.document.createElement('div');
  const root = createRoot(container);
  await act(() => root.render(app(config, { clerk }, states)));
  t.after(() => act(() => root.unmount()));
  return { container, state: () => states.at(-1), emit: (resources) => act(() => clerk.emit(resources)) };
}

test('the hook goes from pending to ready, and follows the role and the sign-out', async (t) => {
  const { container, state, emit } = await mount(t);
  assert.deepEqual(state(), { status: 'pending', isPending: true, isReady: false, actor: null });
  assert.equal(container.textContent, 'loading');

  await emit(signedIn('org:member'));
  const actor = signedInActor({ id: 'org_1', role: 'org:member' }, ['post.updateOwn']);
  assert.deepEqual(state(), { status: 'ready', isPending: false, isReady: true, actor });
  assert.equal(container.textContent, 'own');

  await emit(signedIn('org:admin'));
  assert.equal(container.textContent, 'any');

  await emit(SIGNED_OUT);
  assert.deepEqual(state().actor, ANONYMOUS);
  assert.equal(container.textContent, 'no');
});

test('a pending session and a missing organization fail closed', async (t) => {
  const { state, emit } = await mount(t);
  await emit(signedIn('org:admin', 'pending'));
  assert.deepEqual(state().actor, ANONYMOUS);
  await emit(signedIn(null));
  assert.deepEqual(state().actor, signedInActor(null));
});

test('a token refresh keeps the state, and an unknown role is reported once', async (t) => {
  const events = [];
  const { state, emit } = await mount(t, blogConfig({ onUnknownRole: (event) => events.push(event) }));
  await emit(signedIn('org:owner'));
  const before = state();
  await emit(signedIn('org:owner'));
  assert.equal(state(), before);
  assert.deepEqual(before.actor, signedInActor({ id: 'org_1', role: null }));
  assert.deepEqual(
    events.map(({ source, role }) => [source, role]),
    [['client', 'org:owner']],
  );
});

test("a server render is ready with Clerk's initial state, and pending without", () => {
  const initialState = {
    userId: 'user_1',
    sessionId: 'sess_1',
    sessionClaims: {},
    orgId: 'org_1',
    orgRole: 'org:admin',
  };
  assert.equal(renderToString(app(blogConfig(), { clerk: clerkJs(), initialState })), 'any');
  assert.equal(renderToString(app(blogConfig(), { clerk: clerkJs() })), 'loading');
});
