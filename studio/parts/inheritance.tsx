import type { ReactNode } from 'react';
import type { Role } from '../../js/common/types/rules.js';
import { useStudio } from '../state.js';
import { count } from '../words.js';
import { Scroll } from './ui.js';

const [WIDTH, HEIGHT, COLUMN, ROW, MARGIN] = [156, 48, 208, 62, 16];

/** Each role stands one column to the right of its furthest parent. */
function layOut(roles: Role[]): Map<string, { x: number; y: number }> {
  const byId = new Map(roles.map((role) => [role.id, role]));
  const depths = new Map<string, number>();
  function depthOf(id: string): number {
    if (!depths.has(id)) {
      // Set first, so that a cycle written in plain SQL ends.
      depths.set(id, 0);
      const parents = byId.get(id)?.parentRoles.filter((parent) => byId.has(parent)) ?? [];
      depths.set(id, Math.max(-1, ...parents.map(depthOf)) + 1);
    }
    return depths.get(id) ?? 0;
  }
  const inherited = new Set(roles.flatMap((role) => role.parentRoles));
  const filled: number[] = [];
  return new Map(
    roles
      .toSorted((a, b) => Number(inherited.has(b.id)) - Number(inherited.has(a.id)))
      .map(({ id }) => {
        const depth = depthOf(id);
        const row = filled[depth] ?? 0;
        filled[depth] = row + 1;
        return [id, { x: MARGIN + depth * COLUMN, y: MARGIN + row * ROW }];
      }),
  );
}

export function Inheritance({ roles }: { roles: Role[] }): ReactNode {
  const { link, params } = useStudio();
  const places = layOut(roles);
  const width = Math.max(...[...places.values()].map(({ x }) => x)) + WIDTH + MARGIN;
  const height = Math.max(...[...places.values()].map(({ y }) => y)) + HEIGHT + MARGIN;
  const edge = (id: string, parent: string): ReactNode => {
    const [from, to] = [places.get(parent), places.get(id)];
    if (!from || !to) return null;
    const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x - 2, to.y + HEIGHT / 2];
    return (
      <path
        key={`${id} ${parent}`}
        className={params.role === id || params.role === parent ? 'chosen' : undefined}
        d={`M${x1} ${y1}C${x1 + 30} ${y1} ${x2 - 36} ${y2} ${x2} ${y2}m-6 -4l6 4l-6 4`}
      />
    );
  };
  return (
    <Scroll title="Inheritance graph">
      <div className="graph" style={{ width, height }}>
        <svg width={width} height={height} aria-hidden="true">
          {roles.flatMap(({ id, parentRoles }) => parentRoles.map((parent) => edge(id, parent)))}
        </svg>
        {roles.map(({ id, name, permissions, organizationId, active }) => (
          <a
            key={id}
            className="node"
            href={link('roles', { role: id })}
            aria-current={params.role === id}
            style={{ left: places.get(id)?.x, top: places.get(id)?.y, width: WIDTH, height: HEIGHT }}
          >
            <strong>{name}</strong>
            <small>
              {active ? count(permissions.length, 'permission') : 'inactive'}
              {organizationId !== null && ` · ${organizationId}`}
            </small>
          </a>
        ))}
      </div>
    </Scroll>
  );
}
