export * from '../../frameworks/better-auth.js';
