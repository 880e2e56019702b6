import { useState, type ReactNode } from 'react';
import type { AccessChange, PolicyImpact } from '../../js/common/types/review.js';
import { call, useQuery } from '../api.js';
import { Badge, Card, Empty, Loaded, Table, UserLink } from '../parts/ui.js';
import { useStudio } from '../state.js';
import { count, describeEdit, scopeName } from '../words.js';

const MOST_SHOWN = 100;
const POLICY_CHANGES = {
  create: 'New',
  update: 'Changed',
  delete: 'Deleted',
  audience: 'Applies to other users',
};

function Access({
  title,
  tone,
  changes,
}: {
  title: string;
  tone: string;
  changes: AccessChange[];
}): ReactNode {
  const [shown, setShown] = useState(MOST_SHOWN);
  return (
    <Card title={title} aside={<Badge tone={changes.length > 0 ? tone : ''}>{changes.length}</Badge>}>
      <ul className="rows">
        {changes.slice(0, shown).map(({ users, userCount, organizationId, except, ...change }, index) => (
          <li key={index}>
            <div>
              <code>{change.permission}</code> <Badge>{scopeName(organizationId)}</Badge>{' '}
              {change.conditional && <Badge tone="some">Some requests</Badge>}{' '}
              {except.length > 0 && <small>except {except.join(', ')}</small>}
              <p className="users">
                {users.map((userId) => (
                  <UserLink key={userId} userId={userId} org={organizationId} />
                ))}
                {userCount > users.length && <span>and {count(userCount - users.length, 'other')}</span>}
              </p>
            </div>
            <Badge tone={tone}>{change.anonymous ? 'Not signed in' : count(userCount, 'user')}</Badge>
          </li>
        ))}
        {changes.length === 0 && <li className="muted">Nobody.</li>}
      </ul>
      {changes.length > shown && (
        <div className="pager">
          <button onClick={() => setShown(shown * 2)}>Show more</button>
        </div>
      )}
    </Card>
  );
}

const Policies = ({ policies }: { policies: PolicyImpact[] }): ReactNode => (
  <Card title="Policies that may decide differently">
    <Table title="Policies" columns={['Policy', 'Scope', 'Change', 'Can touch']}>
      {policies.map(({ name, organizationId, effect, op, actions, resources }, index) => (
        <tr key={index}>
          <td>
            {name} <Badge tone={effect}>{effect}</Badge>
          </td>
          <td>{scopeName(organizationId)}</td>
          <td>{POLICY_CHANGES[op]}</td>
          <td>
            {actions.join(', ') || '*'} on {resources.join(', ') || '*'}
          </td>
        </tr>
      ))}
    </Table>
  </Card>
);

const toneOf = (line: string): string | undefined =>
  ({ '+': 'allow', '-': 'deny' })[line.trimStart()[0] ?? ''];

function Review({ onSaved }: { onSaved(saved: number): void }): ReactNode {
  const { draft, session } = useStudio();
  const preview = useQuery('preview', { edits: draft.edits });
  const [isSaving, setSaving] = useState(false);
  const [refusal, setRefusal] = useState<string>();

  function save(revision: string): void {
    setSaving(true);
    call('save', { edits: draft.edits, revision })
      .then(
        ({ saved }) => onSaved(saved),
        (error: Error) => setRefusal(error.message),
      )
      .finally(() => setSaving(false));
  }
  function reviewAgain(): void {
    setRefusal(undefined);
    preview.reload();
  }

  return (
    <Loaded query={preview}>
      {({ gains, losses, policies, lines, revision }) => (
        <>
          <div className="split halves">
            <Access title="Who gains" tone="allow" changes={gains} />
            <Access title="Who loses" tone="deny" changes={losses} />
          </div>
          {policies.length > 0 && <Policies policies={policies} />}
          <Card title="What will be stored">
            <ul className="diff">
              {lines.map((line, index) => (
                <li key={index} className={toneOf(line)}>
                  {line}
                </li>
              ))}
              {lines.length === 0 && <li>The stored rules already say this.</li>}
            </ul>
            {refusal !== undefined && (
              <div className="notice deny" role="alert">
                <span>{refusal}</span>
                <button onClick={reviewAgain}>Review again</button>
              </div>
            )}
            <div className="pager">
              <span>One transaction, recorded in the audit log as {session.actorId}.</span>
              <button
                className="primary"
                disabled={isSaving || refusal !== undefined || lines.length === 0}
                onClick={() => save(revision)}
              >
                {isSaving ? 'Saving' : 'Save changes'}
              </button>
            </div>
          </Card>
        </>
      )}
    </Loaded>
  );
}

export function Changes(): ReactNode {
  const { draft, session, link, onSaved } = useStudio();
  const [saved, setSaved] = useState<number>();
  if (session.readOnly) return <Empty title="The studio is read-only">Nothing can be changed here.</Empty>;
  function finish(amount: number): void {
    setSaved(amount);
    draft.clear();
    onSaved();
  }
  return (
    <div className="stack">
      {saved !== undefined && (
        <p className="notice allow" role="status">
          Saved {count(saved, 'change')}. <a href={link('audit')}>See the audit log</a>
        </p>
      )}
      {session.isFile && (
        <p className="notice some">
          Saving changes a copy in memory, never {session.source}. Download the result before you stop the
          studio.
          <a href="gatewright.yaml" download>
            Download the policy file
          </a>
        </p>
      )}
      {draft.edits.length === 0 ? (
        <Empty title="The draft is empty">Edit a role or a user's roles, then review the effect here.</Empty>
      ) : (
        <>
          <Card title="Draft" aside={<button onClick={draft.clear}>Discard all</button>}>
            <ul className="rows">
              {draft.edits.map((edit, index) => (
                <li key={index}>
                  {describeEdit(edit)}
                  <button
                    className="small"
                    aria-label={`Undo: ${describeEdit(edit)}`}
                    onClick={() => draft.remove(edit)}
                  >
                    Undo
                  </button>
                </li>
              ))}
            </ul>
          </Card>
          <Review key={JSON.stringify(draft.edits)} onSaved={finish} />
        </>
      )}
    </div>
  );
}
