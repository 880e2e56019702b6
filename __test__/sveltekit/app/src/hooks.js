export const reroute = ({ url }) => (url.pathname === '/app/verwaltung' ? '/app/admin' : undefined);
