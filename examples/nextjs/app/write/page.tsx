import { auth } from '@/auth';
import { ActionForm } from '@/components/action-form';
import { Refusal } from '@/components/refusal';
import { authz } from '@/lib/authz';
import { createPost } from '../actions';

export default async function Write() {
  const session = await auth();
  if (!(await authz.authorize(session, 'create', 'post'))) {
    return <Refusal needs="create:post" signedIn={session !== null} />;
  }

  return (
    <>
      <h1>New post</h1>
      <p className="lede">It stays a draft until an editor publishes it.</p>
      <ActionForm action={createPost} className="card stack">
        <label>
          Title
          <input name="title" required maxLength={120} />
        </label>
        <label>
          Text
          <textarea name="body" required rows={8} />
        </label>
        <button className="primary">Save draft</button>
      </ActionForm>
    </>
  );
}
