export const load = ({ params }) => ({ text: `content of ${params.slug}` });
