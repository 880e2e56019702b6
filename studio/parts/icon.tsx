import type { ReactNode } from 'react';

const PATHS = {
  roles: 'M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z',
  people: 'M8 8a4 4 0 1 0 8 0 4 4 0 0 0-8 0M5 20c0-3 3-5 7-5s7 2 7 5',
  explain: 'M3 4h6v5H3zM15 15h6v5h-6zM6 9v5.5a3 3 0 0 0 3 3h6',
  changes: 'M12 4v10M7 9h10M7 20h10',
  audit: 'M3 12a9 9 0 1 0 18 0 9 9 0 0 0-18 0M12 7v5l3 2',
  health: 'M3 12h4l3-7 4 14 3-7h4',
  theme: 'M20 14A8 8 0 1 1 10 4a6.5 6.5 0 0 0 10 10',
  yes: 'M5 12.5l5 5L19 7',
  some: 'M4 12a8 8 0 1 0 16 0 8 8 0 0 0-16 0M12 4v16M14 5v14M16 6v12M18 8v8',
  deny: 'M6 6l12 12M18 6L6 18',
  none: 'M10 12h4',
  empty: 'M4 13l3-8h10l3 8v6H4zM4 13h5l1 2h4l1-2h5',
};

export const Icon = ({ name }: { name: keyof typeof PATHS }): ReactNode => (
  <svg className="icon" viewBox="0 0 24 24" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);
