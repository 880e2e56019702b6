import { useState, type ReactNode } from 'react';
import { useDebounced, useQuery } from '../api.js';
import { useStudio } from '../state.js';
import { scopeName } from '../words.js';
import { Field, Loaded } from './ui.js';

function Choices({ page }: { page: string }): ReactNode {
  const { link, params } = useStudio();
  const [search, setSearch] = useState('');
  const query = useQuery('organizations', { search: useDebounced(search) });
  const to = (org?: string): string => link(page, { ...params, role: undefined, org });
  return (
    <div className="menu">
      <Field
        label="Find a tenant"
        type="search"
        autoFocus
        onChange={(event) => setSearch(event.target.value)}
      />
      <a href={to()}>Global</a>
      <Loaded query={query}>
        {({ items, nextCursor }) => (
          <>
            {items.map((id) => (
              <a key={id} href={to(id)}>
                {id}
              </a>
            ))}
            {items.length === 0 && <p className="muted">No tenant found.</p>}
            {nextCursor !== null && <p className="muted">Type to find the others.</p>}
          </>
        )}
      </Loaded>
    </div>
  );
}

/** Chooses the global scope or one tenant. */
export function ScopePicker({ page }: { page: string }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <div
      className="scope"
      onBlur={({ currentTarget, relatedTarget }) => currentTarget.contains(relatedTarget) || setOpen(false)}
      onKeyDown={({ key, currentTarget }) => {
        if (key !== 'Escape') return;
        currentTarget.querySelector('button')?.focus();
        setOpen(false);
      }}
      // Safari gives a clicked link no focus, and the menu would close before the click.
      onMouseDown={(event) => (event.target as Element).closest('a') && event.preventDefault()}
      onClick={({ target }) => (target as Element).closest('a') && setOpen(false)}
    >
      <button aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <span className="muted">Scope</span> {scopeName(useStudio().organizationId)}
      </button>
      {isOpen && <Choices page={page} />}
    </div>
  );
}
