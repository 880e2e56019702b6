import { useEffect, useRef, useState, type ReactNode } from 'react';
import { useQuery, type Output } from '../api.js';
import { Icon } from '../parts/icon.js';
import { Inheritance } from '../parts/inheritance.js';
import { RoleDetail, withDrafted } from '../parts/role.js';
import { Badge, Card, Editable, Empty, Field, Form, Loaded, Scroll, Table } from '../parts/ui.js';
import { useStudio, type Params } from '../state.js';
import { count, permissionName, scopeName } from '../words.js';

const CELLS = { yes: 'Granted', some: 'Granted in part', deny: 'Denied', none: 'Not granted' };
const MOST_ROWS = 200;

const Cell = ({ cell }: { cell: keyof typeof CELLS }): ReactNode => (
  <span className={`cell ${cell}`} role="img" aria-label={CELLS[cell]} title={CELLS[cell]}>
    <Icon name={cell} />
  </span>
);

function Matrix({ roles, rows }: Output<'matrix'>): ReactNode {
  const { link, params } = useStudio();
  const [filter, setFilter] = useState('');
  const found = rows.filter((row) => permissionName(row).toLowerCase().includes(filter.toLowerCase()));
  const search = (
    <input
      type="search"
      aria-label="Filter permissions"
      placeholder="Filter permissions"
      onChange={(event) => setFilter(event.target.value)}
    />
  );
  return (
    <Card title="Permissions" aside={search}>
      <Scroll title="Roles against permissions">
        <table className="matrix">
          <thead>
            <tr>
              <th scope="col">Permission</th>
              {roles.map(({ id, name, organizationId }) => (
                <th key={id} scope="col">
                  <a href={link('roles', { role: id })}>{name}</a>
                  {organizationId !== null && <small> {organizationId}</small>}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {found.slice(0, MOST_ROWS).map((row, index) => (
              <tr key={index}>
                <th scope="row">
                  <code>{permissionName(row)}</code>
                </th>
                {row.cells.map((cell, column) => (
                  <td key={column} className={roles[column]?.id === params.role ? 'chosen' : undefined}>
                    <Cell cell={cell} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </Scroll>
      {found.length === 0 && <Empty title="No permission found" />}
      <div className="legend">
        {(['yes', 'some', 'deny'] as const).map((cell) => (
          <span key={cell}>
            <Cell cell={cell} /> {CELLS[cell]}
          </span>
        ))}
        <span>Inherited permissions count. Policies do not.</span>
        {found.length > MOST_ROWS && <b>Filter to see {count(found.length - MOST_ROWS, 'more row')}.</b>}
      </div>
    </Card>
  );
}

function Policies({ policies }: { policies: Output<'policies'> }): ReactNode {
  if (policies.length === 0) return null;
  return (
    <Card title="Policies" aside={<small>In the order in which they run</small>}>
      <Table title="Policies" columns={['Name', 'Effect', 'Applies to', 'Condition']}>
        {policies.map(({ id, name, effect, enabled, actions, resources, conditions, organizationId }) => (
          <tr key={id}>
            <td>
              {name} <small>{scopeName(organizationId)}</small>
            </td>
            <td>{enabled ? <Badge tone={effect}>{effect}</Badge> : <Badge>disabled</Badge>}</td>
            <td>
              {actions.join(', ') || '*'} on {resources.join(', ') || '*'}
            </td>
            <td className="wraps">
              <code>{JSON.stringify(conditions)}</code>
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}

export function Roles(): ReactNode {
  const { organizationId, params, draft, link } = useStudio();
  const matrix = useQuery('matrix', { organizationId });
  const stored = useQuery('roles', { organizationId });
  const policies = useQuery('policies', { organizationId });
  const roles = withDrafted(stored.data ?? [], draft, organizationId);
  const shown = roles.find(({ id }) => id === params.role);
  const detail = useRef<HTMLDivElement>(null);
  useEffect(() => detail.current?.focus(), [params.role]);

  function create({ name = '' }: Params): void {
    const id = crypto.randomUUID();
    draft.add({ op: 'create', role: { id, name: name.trim(), organizationId } });
    location.hash = link('roles', { role: id });
  }

  return (
    <div className={shown ? 'split with-detail' : 'split'}>
      <div className="stack">
        <Loaded query={matrix}>{(data) => data.roles.length > 0 && <Matrix {...data} />}</Loaded>
        <Card title="Inheritance" aside={<small>Permissions flow along the arrows</small>}>
          <Loaded query={stored}>
            {() =>
              roles.length > 0 ? (
                <Inheritance roles={roles} />
              ) : (
                <Empty title="No roles yet">Create one, or load a file with gatewright apply.</Empty>
              )
            }
          </Loaded>
          <Editable>
            <Form resets onSubmit={create}>
              <Field label="New role" name="name" required />
              <button>Create role</button>
            </Form>
          </Editable>
        </Card>
        <Loaded query={policies}>{(data) => <Policies policies={data} />}</Loaded>
      </div>
      {shown && (
        <div ref={detail} tabIndex={-1}>
          <RoleDetail key={shown.id} shown={shown} roles={roles} />
        </div>
      )}
    </div>
  );
}
