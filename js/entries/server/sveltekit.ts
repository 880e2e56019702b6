export * from '../../frameworks/sveltekit/index.js';
