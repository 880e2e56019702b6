import { initAuthz, type RoleInput } from 'gatewright';
import { accounts } from './accounts';
import { authzConfig } from './authz-config';
import { deleteOwn, readOwn, readPublished } from './permissions';
import { insertPost, type Post } from './posts';

const roles: RoleInput[] = [
  {
    name: 'visitor',
    description: 'Decides for everybody who is not signed in.',
    permissions: [readPublished],
  },
  { name: 'reader', parentRoles: ['visitor'] },
  {
    name: 'author',
    parentRoles: ['reader'],
    permissions: ['create:post', readOwn, deleteOwn],
  },
  { name: 'editor', parentRoles: ['author'], permissions: ['read:post', 'publish:post', 'delete:post'] },
  { name: 'admin', parentRoles: ['editor'], permissions: ['manage:role'], system: true },
];

const posts: Omit<Post, 'id'>[] = [
  {
    ownerId: 'editor',
    status: 'draft',
    title: 'Plans for the spring issue',
    body: 'An editor’s draft. It is missing from the author’s list because the query never selects it.',
    editorNote: 'Hold until the cover is chosen.',
  },
  {
    ownerId: 'author',
    status: 'draft',
    title: 'Notes on a slow morning',
    body: 'A draft shows up for the account that wrote it, and for editors. Only an editor can publish it.',
    editorNote: 'Needs a stronger ending.',
  },
  {
    ownerId: 'author',
    status: 'published',
    title: 'What the margins are for',
    body: 'Everybody reads the same post, but editors also get the note beside it. For anyone else, that field never leaves the server.',
    editorNote: 'Link this from the newsletter.',
  },
  {
    ownerId: 'admin',
    status: 'published',
    title: 'One page, four points of view',
    body: 'Sign in with each demo account and watch this list change. Then edit a role as the admin: it counts from the next request, and nobody has to sign out.',
    editorNote: null,
  },
];

/** Fills the databases on the first start. */
export async function seed(): Promise<void> {
  const authz = initAuthz(authzConfig);
  if (await authz.getRoleByName('admin')) return;
  await authz.apply({ roles, assignments: accounts.map(({ id }) => ({ userId: id, role: id })) });
  posts.forEach(insertPost);
}
