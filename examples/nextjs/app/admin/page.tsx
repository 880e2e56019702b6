import type { Role } from 'gatewright';
import { auth } from '@/auth';
import { ActionForm } from '@/components/action-form';
import { Refusal } from '@/components/refusal';
import { accounts } from '@/lib/accounts';
import { authz } from '@/lib/authz';
import { describe, offered } from '@/lib/permissions';
import { addPermission, removePermission, setMembership } from './actions';

// The seeded order, from the least to the most.
const rank = (role: Role): number => accounts.findIndex(({ id }) => id === role.name);

export default async function Admin() {
  const session = await auth();
  if (!(await authz.authorize(session, 'manage', 'role'))) {
    return <Refusal needs="manage:role" signedIn={session !== null} />;
  }
  const roles = (await authz.listRoles()).toSorted((a, b) => rank(a) - rank(b));

  return (
    <>
      <h1>Roles</h1>
      <p className="lede">A change counts from the next request. Nobody has to sign out.</p>
      <section className="card">
        <h2>Who has which role</h2>
        {accounts.map(({ id, name }) => (
          <Memberships key={id} userId={id} name={name} roles={roles} />
        ))}
      </section>
      <section className="card">
        <h2>What each role may do</h2>
        {roles.map((role) => (
          <Permissions key={role.id} role={role} roles={roles} />
        ))}
      </section>
    </>
  );
}

async function Memberships({ userId, name, roles }: { userId: string; name: string; roles: Role[] }) {
  const assigned = (await authz.getUserRoles(userId)).filter((role) => !role.inherited);

  return (
    <div role="group" aria-label={name} className="line">
      <strong>{name}</strong>
      <div className="row">
        {roles.map((role) => {
          const member = assigned.some(({ id }) => id === role.id);
          return (
            <ActionForm key={role.id} action={setMembership.bind(null, userId, role.name, !member)}>
              <button className="chip" aria-pressed={member}>
                {role.name}
              </button>
            </ActionForm>
          );
        })}
      </div>
    </div>
  );
}

function Permissions({ role, roles }: { role: Role; roles: Role[] }) {
  const parents = roles.filter(({ id }) => role.parentRoles.includes(id)).map(({ name }) => name);
  const held = role.permissions.map(describe);

  return (
    <div role="group" aria-label={`Role ${role.name}`} className="line">
      <div>
        <strong>{role.name}</strong>
        <p className="muted">{parents.length > 0 ? `inherits ${parents.join(', ')}` : role.description}</p>
      </div>
      <div className="row">
        {role.permissions.map((permission, index) => (
          <ActionForm key={held[index]} action={removePermission.bind(null, role.name, permission)}>
            <button className="chip" aria-label={`Remove ${held[index]}`}>
              {held[index]} ×
            </button>
          </ActionForm>
        ))}
        <ActionForm action={addPermission.bind(null, role.name)} className="row add">
          <select name="permission" aria-label="Permission" required defaultValue="">
            <option value="">Choose a permission</option>
            {[...offered.keys()]
              .filter((name) => !held.includes(name))
              .map((name) => (
                <option key={name}>{name}</option>
              ))}
          </select>
          <button>Add</button>
        </ActionForm>
      </div>
    </div>
  );
}
