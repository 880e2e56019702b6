import { authz } from '@/lib/authz';
import { findPost, resourceOf } from '@/lib/posts';

// A check without `fields` asks for the whole post, editor's note included.
export const GET = authz.withAuthorization(
  async (_request, { params }: RouteContext<'/api/posts/[id]'>) =>
    Response.json(findPost(Number((await params).id))),
  {
    action: 'read',
    resource: async (_request, { params }) => resourceOf(Number((await params).id)),
  },
);
