import { capabilities } from './capabilities';

export const authzConfig = { db: 'sqlite:authz.db', publicRole: 'visitor', catalog: capabilities };
