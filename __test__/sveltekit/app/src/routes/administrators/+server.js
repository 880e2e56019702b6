export const GET = () => new Response('content of the list');
