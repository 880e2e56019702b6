// The main entry has a folder of its own so that `withGatewright` can name it apart from the other entries.
export * from '../index.js';
