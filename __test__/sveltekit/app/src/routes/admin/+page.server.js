export const load = () => ({ text: 'content of admin' });
export const actions = { default: () => ({ text: 'content of the form' }) };
