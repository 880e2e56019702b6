// Each line that ends in a comment has one error, whose message holds the comment's text.
import { defineSchema } from 'gatewright/schema';
import { authz, session } from '../app.mjs';

const { authorize, can, createPolicy, createRole, grantPermission, requirePermission } = authz;
const [name, effect, conditions] = ['p', 'deny', true] as const;

authorize(session, 'raed', 'doc'); // raed
authorize(session, 'read', 'docs'); // docs
authorize(session, 'share', 'folder'); // folder
authorize(session, 'read', { type: 'docs' }); // docs
authorize(session, 'read', { type: 'doc', orgID: 'a' }); // 'orgId'
authorize(session, 'read', { type: 'doc', attributes: { archivd: true } }); // 'archived'
authorize(session, 'read', { type: 'doc', project: { frozn: true } }); // frozn
authorize(session, 'read', { type: 'doc', tags: 7 }); // number
authorize(session, 'read', 'doc', { fields: ['amont'] }); // amont
authorize(session, 'read', 'folder', { fields: ['amount'] }); // amount
authorize(session, 'read', 'doc', { context: { chanel: 'web' } }); // 'channel'
authorize({ session, action: 'raed', resource: 'doc' }); // raed
authorize({ session, action: 'share', resource: 'folder' }); // folder
authorize({ session, action: 'share', resource: { type: 'doc', orgID: 'a' } }); // orgID
can(session).do('update').on('doc').withChanges({ statu: 'live' }); // 'status'
requirePermission('raed:doc'); // raed:doc
requirePermission('share', 'doc', { fields: ['amont'] }); // amont
createRole({ name, permissions: ['read:doc', 'raed:doc'] }); // raed:doc
createRole({ name, permissions: [{ action: 'share', resource: 'folder' }] }); // share
grantPermission(name, '!read:docs'); // !read:docs
grantPermission(name, { action: 'read', resource: 'docs' }); // docs
grantPermission(name, { action: 'read', resource: 'doc', fields: ['amont'] }); // amont
grantPermission(name, { action: 'read', resource: 'doc', conditions: { archivd: true } }); // archivd
createPolicy({ name, effect, conditions, actions: ['raed'] }); // raed
createPolicy({ name, effect, conditions, resources: ['docs'] }); // docs
authz.apply({ grants: [{ userId: 1, permission: 'read:docs' }] }); // read:docs
defineSchema({ resources: { doc: { attributes: { id: 'strng' } } } }); // strng
