import { initAuthz } from 'gatewright';

export const proxy = initAuthz().protectRoutes({
  session: (request) => ({ user: { id: request.cookies.get('user')?.value } }),
  routes: { '/members': { signedIn: true }, '/members/staff': { role: 'admin' } },
});
