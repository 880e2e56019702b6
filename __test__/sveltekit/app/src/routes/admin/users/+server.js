export const GET = () => new Response('content of users');
