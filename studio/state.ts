// What all pages share: the place in the address, and the draft.
import { createContext, useContext, useEffect, useState, useSyncExternalStore } from 'react';
import type { Edit } from '../js/tools/studio/protocol.js';
import type { Output } from './api.js';

export type Params = Record<string, string | undefined>;

export interface Draft {
  edits: Edit[];
  add(edit: Edit): void;
  remove(edit: Edit): void;
  clear(): void;
}

export interface Studio {
  session: Output<'session'>;
  organizationId: string | null;
  params: Params;
  draft: Draft;
  /** An address in the same organization, unless `params` names another. */
  link(page: string, params?: Params): string;
  onSaved(): void;
}

export const StudioContext = createContext<Studio | null>(null);

export function useStudio(): Studio {
  const studio = useContext(StudioContext);
  if (!studio) throw new Error('A page is rendered outside the studio.');
  return studio;
}

export const queryString = (params: Params): string =>
  String(new URLSearchParams(Object.entries(params).filter((pair): pair is [string, string] => !!pair[1])));

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify);
  return () => removeEventListener('hashchange', notify);
}

export function useRoute(): { page: string; params: Params } {
  const hash = useSyncExternalStore(onHashChange, () => location.hash);
  const [page = '', query] = hash.slice(2).split('?');
  return { page, params: Object.fromEntries(new URLSearchParams(query)) };
}

/** Two edits with one subject contradict or repeat each other, so the later one replaces the earlier. */
function subjectOf(edit: Edit): string {
  const { id } = edit.role;
  if ('userId' in edit) return JSON.stringify([id, 'user', edit.userId, edit.organizationId]);
  if ('parent' in edit) return JSON.stringify([id, 'parent', edit.parent.id]);
  return JSON.stringify([id, 'permission' in edit ? edit.permission : edit.op]);
}

const dependsOn = (edit: Edit, { op, role }: Edit): boolean =>
  op === 'create' && (edit.role.id === role.id || ('parent' in edit && edit.parent.id === role.id));

/** It outlasts a reload, but not the tab or the command. */
export function useDraft(): Draft {
  const key = `draft ${location.pathname}`;
  const [edits, setEdits] = useState<Edit[]>(() => JSON.parse(sessionStorage.getItem(key) ?? '[]'));
  useEffect(() => sessionStorage.setItem(key, JSON.stringify(edits)), [key, edits]);
  return {
    edits,
    add: (edit) => setEdits((all) => [...all.filter((other) => subjectOf(other) !== subjectOf(edit)), edit]),
    remove: (edit) => setEdits((all) => all.filter((other) => other !== edit && !dependsOn(other, edit))),
    clear: () => setEdits([]),
  };
}
