import { initAuthz } from 'gatewright';
import { auth } from '@/auth';
import { authzConfig } from './authz-config';

export const authz = initAuthz({ ...authzConfig, auth });
