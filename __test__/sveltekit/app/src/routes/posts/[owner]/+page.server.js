export const load = () => ({ text: 'content of the post' });
export const actions = {
  save: () => ({ text: 'content saved' }),
  remove: () => ({ text: 'content removed' }),
};
