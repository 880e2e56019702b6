export const GET = () => new Response('content of a store');
