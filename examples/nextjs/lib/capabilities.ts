import { defineCapabilities } from 'gatewright/pbac';

export const capabilities = defineCapabilities({
  post: ['read', 'create', 'publish', 'delete'],
  role: ['manage'],
});
