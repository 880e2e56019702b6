import { useEffect, useRef, useState, type ReactNode } from 'react';
import { createRoot } from 'react-dom/client';
import { useQuery, type Output } from './api.js';
import { Audit } from './pages/audit.js';
import { Changes } from './pages/changes.js';
import { Explain } from './pages/explain.js';
import { Health } from './pages/health.js';
import { People } from './pages/people.js';
import { Roles } from './pages/roles.js';
import { Icon } from './parts/icon.js';
import { ScopePicker } from './parts/scope.js';
import { Badge, Loaded } from './parts/ui.js';
import { queryString, StudioContext, useDraft, useRoute, type Studio } from './state.js';
import { count } from './words.js';

const PAGES = {
  roles: ['Roles', 'What each role may do, and what it inherits.'],
  people: ['People', 'What a user may do, and where it comes from.'],
  explain: ['Explain', 'Why a request is allowed or denied.'],
  changes: ['Changes', 'Who gains and who loses what, before you save.'],
  audit: ['Audit', 'Who changed what, and who was refused.'],
  health: ['Health', 'The state of the store, and rules that deserve a look.'],
} as const;
type Page = keyof typeof PAGES;

function ThemeButton(): ReactNode {
  const [theme, setTheme] = useState(
    () =>
      localStorage.getItem('theme') ??
      (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'),
  );
  const other = theme === 'dark' ? 'light' : 'dark';
  function change(): void {
    localStorage.setItem('theme', other);
    document.documentElement.style.colorScheme = other;
    setTheme(other);
  }
  return (
    <button aria-label={`Use the ${other} theme`} onClick={change}>
      <Icon name="theme" />
    </button>
  );
}

function Shell({ session }: { session: Output<'session'> }): ReactNode {
  const { page: named, params } = useRoute();
  const page = Object.hasOwn(PAGES, named) ? (named as Page) : 'roles';
  const [title, subtitle] = PAGES[page];
  const draft = useDraft();
  const health = useQuery('health', {});
  const lint = useQuery('lint', { organizationId: params.org || null });
  const main = useRef<HTMLElement>(null);
  useEffect(() => void (document.title = `${title} · Gatewright Studio`), [title]);
  useEffect(health.reload, [page]);

  const link: Studio['link'] = (to, more) => `#/${to}?${queryString({ org: params.org, ...more })}`;
  const studio = { session, organizationId: params.org || null, params, draft, link, onSaved: lint.reload };
  const warnings = (lint.data?.length ?? 0) + (health.data?.warnings?.length ?? 0);
  const isUnwell = health.error !== undefined || health.data?.healthy === false;
  const content = {
    roles: <Roles />,
    people: <People />,
    explain: <Explain />,
    changes: <Changes />,
    audit: <Audit />,
    health: <Health health={health} lint={lint} />,
  };

  return (
    <StudioContext value={studio}>
      <header className="side">
        <button className="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <div className="brand">
          <img src="icon.svg" alt="" width="28" height="28" />
          Gatewright <span className="muted">Studio</span>
        </div>
        <nav aria-label="Pages">
          {(Object.keys(PAGES) as Page[]).map((name) => (
            <a key={name} href={link(name)} aria-current={name === page && 'page'}>
              <Icon name={name} />
              {PAGES[name][0]}
              {name === 'changes' && draft.edits.length > 0 && (
                <Badge tone="accent">{draft.edits.length}</Badge>
              )}
            </a>
          ))}
        </nav>
        <div className="source">
          <code>{session.source}</code>
          <a href={link('health')}>
            {(health.data || isUnwell) && (
              <Badge tone={isUnwell ? 'deny' : 'allow'}>{isUnwell ? 'Unhealthy' : 'Healthy'}</Badge>
            )}{' '}
            <Badge tone={warnings > 0 || lint.error ? 'some' : ''}>
              {lint.data ? count(warnings, 'warning') : lint.error ? 'Lint failed' : 'Checking'}
            </Badge>
          </a>
          {session.readOnly && <Badge tone="accent">Read-only</Badge>}
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <div className="top">
          <div>
            <h1>{title}</h1>
            <p className="muted">{subtitle}</p>
          </div>
          <div className="actions">
            {page !== 'changes' && <ScopePicker page={page} />}
            <ThemeButton />
          </div>
        </div>
        <div key={params.org}>{content[page]}</div>
        <div className="draft-bar" role="status">
          {draft.edits.length > 0 && page !== 'changes' && (
            <p>
              {count(draft.edits.length, 'unsaved change')}
              <a className="button primary" href={link('changes')}>
                Review
              </a>
            </p>
          )}
        </div>
      </main>
    </StudioContext>
  );
}

const App = (): ReactNode => (
  <Loaded query={useQuery('session', {})}>{(session) => <Shell session={session} />}</Loaded>
);

document.documentElement.style.colorScheme = localStorage.getItem('theme') ?? '';
createRoot(document.getElementById('root') as HTMLElement).render(<App />);
