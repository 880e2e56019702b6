/** Each starts with the role of its name. The admin page changes that. */
export const accounts = [
  { id: 'reader', name: 'Demo reader', startsWith: 'Reads published posts.' },
  { id: 'author', name: 'Demo author', startsWith: 'Writes drafts, and sees and deletes their own.' },
  { id: 'editor', name: 'Demo editor', startsWith: 'Sees every draft and its editor’s note, and publishes.' },
  { id: 'admin', name: 'Demo admin', startsWith: 'Does all that, and edits the roles.' },
];

export const nameOf = (id: string): string => accounts.find((account) => account.id === id)?.name ?? id;

/** Off unless asked for, so that a deployed copy does not let everybody in as the admin. */
export const demoSignInEnabled = (): boolean => process.env.DEMO_SIGN_IN === 'true';
