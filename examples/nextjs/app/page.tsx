import type { Session } from 'next-auth';
import { auth } from '@/auth';
import { ActionForm } from '@/components/action-form';
import { PublishButton } from '@/components/publish-button';
import { nameOf } from '@/lib/accounts';
import { authz } from '@/lib/authz';
import { capabilities } from '@/lib/capabilities';
import type { Actor } from '@/lib/policies';
import { asResource, listPosts, type Post } from '@/lib/posts';
import { deletePost } from './actions';

export default async function Home() {
  const session = await auth();
  // `fields: 'any'` also selects the posts of which only some fields may be read.
  const plan = await authz.filter({ session, action: 'read', resource: 'post', fields: 'any' });
  const posts = listPosts(plan);
  const actor = await authz.actor(session, capabilities);

  return (
    <>
      <h1>Latest posts</h1>
      <p className="lede">What you see here, and what you can do with it, depends on who you are.</p>
      {posts.length === 0 && <p className="card muted">There is nothing that you may read.</p>}
      {posts.map((row) => (
        <PostCard key={row.id} row={row} session={session} actor={actor} />
      ))}
    </>
  );
}

async function PostCard({ row, session, actor }: { row: Post; session: Session | null; actor: Actor }) {
  const resource = asResource(row);
  const post = await authz.pick({ session, action: 'read', resource }, row);
  const mayExport = await authz.can(session).do('read').on(resource).check();
  const mayDelete = await authz.can(session).do('delete').on(resource).check();

  return (
    <article className="card">
      <p className="row muted">
        {post.ownerId && nameOf(post.ownerId)}
        {post.status === 'draft' && <span className="badge">Draft</span>}
      </p>
      <h2>{post.title}</h2>
      <p className="prose">{post.body}</p>
      {post.editorNote && (
        <aside>
          <strong>Editor’s note</strong> {post.editorNote}
        </aside>
      )}
      <footer className="row">
        {post.status === 'draft' && <PublishButton actor={actor} postId={row.id} />}
        {mayExport && (
          <a className="button" href={`/api/posts/${row.id}`}>
            JSON
          </a>
        )}
        {mayDelete && (
          <ActionForm action={deletePost.bind(null, row.id)}>
            <button>Delete</button>
          </ActionForm>
        )}
      </footer>
    </article>
  );
}
