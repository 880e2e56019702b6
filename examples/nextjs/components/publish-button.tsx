'use client';

import { authorize } from 'gatewright/pbac';
import { publishPost } from '@/app/actions';
import { type Actor, publishPolicy } from '@/lib/policies';
import { ActionForm } from './action-form';

/** The policy runs in the browser and only decides what to show. The action checks again. */
export function PublishButton({ actor, postId }: { actor: Actor; postId: number }) {
  const decision = authorize(publishPolicy, { actor });
  if (decision.kind === 'denied') return <span className="muted">{decision.reasons[0].message}</span>;
  return (
    <ActionForm action={publishPost.bind(null, postId)}>
      <button className="primary">Publish</button>
    </ActionForm>
  );
}
