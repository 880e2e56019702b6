export const GET = () => new Response('content of the organization');
