export * from '../../tools/policy-file/index.js';
