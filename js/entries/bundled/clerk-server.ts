export * from '../../capabilities/clerk/server.js';
