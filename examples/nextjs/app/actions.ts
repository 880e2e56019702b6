'use server';

// Anybody can call a server action, whatever the page shows, so each one starts with a guard.
import { redirect } from 'next/navigation';
import { authz } from '@/lib/authz';
import { attempt, type Outcome } from '@/lib/outcome';
import { insertPost, markPublished, removePost, resourceOf } from '@/lib/posts';

export async function createPost(form: FormData): Promise<Outcome> {
  const problem = await attempt(async () => {
    const user = await authz.requirePermission('create', 'post');
    const title = String(form.get('title') ?? '').trim();
    const body = String(form.get('body') ?? '').trim();
    if (!title || !body) return 'A post needs a title and some text.';
    insertPost({ ownerId: user.id, status: 'draft', title, body, editorNote: null });
  });
  return problem ?? redirect('/');
}

export async function publishPost(id: number): Promise<Outcome> {
  return attempt(async () => {
    await authz.requirePermission('publish', () => resourceOf(id));
    markPublished(id);
  });
}

export async function deletePost(id: number): Promise<Outcome> {
  return attempt(async () => {
    await authz.requirePermission('delete', () => resourceOf(id));
    removePost(id);
  });
}
