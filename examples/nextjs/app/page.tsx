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
  const cards = await Promise.all(listPosts(plan).map((row) => cardFor(session, row)));
  const actor = await authz.actor(session, capabilities);

  return (
    <>
      <h1>Latest posts</h1>
      <p className="lede">What you see here, and what you can do with it, depends on who you are.</p>
      {cards.length === 0 && <p className="card muted">There is nothing that you may read.</p>}
      {cards.map((card) => (
        <PostCard key={card.id} {...card} actor={actor} />
      ))}
    </>
  );
}

interface Card {
  id: number;
  post: Partial<Post>;
  mayExport: boolean;
  mayDelete: boolean;
}

// Components get the picked copy and never the row, so none of them can leak a hidden field.
async function cardFor(session: Session | null, row: Post): Promise<Card> {
  const resource = asResource(row);
  return {
    id: row.id,
    post: await authz.pick({ session, action: 'read', resource }, row),
    mayExport: await authz.can(session).do('read').on(resource).check(),
    mayDelete: await authz.can(session).do('delete').on(resource).check(),
  };
}

function PostCard({ id, post, mayExport, mayDelete, actor }: Card & { actor: Actor }) {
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
        {post.status === 'draft' && <PublishButton actor={actor} postId={id} />}
        {mayExport && (
          <a className="button" href={`/api/posts/${id}`}>
            JSON
          </a>
        )}
        {mayDelete && (
          <ActionForm action={deletePost.bind(null, id)}>
            <button>Delete</button>
          </ActionForm>
        )}
      </footer>
    </article>
  );
}
