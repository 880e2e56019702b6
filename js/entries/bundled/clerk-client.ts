'use client';

// Next.js refuses `export *` at a client boundary.
export { type ClerkPbacClient, createClerkPbacClient } from '../../capabilities/clerk/client.js';
