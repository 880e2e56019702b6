// What `import 'gatewright'` resolves to on runtimes that cannot load a native addon.
import { AuthzError } from '../../common/errors.js';

throw new AuthzError(
  'gatewright cannot run on the Edge runtime, because its engine is a native Node.js addon. ' +
    'Make the check on the Node.js runtime: in Next.js, remove `export const runtime = "edge"` from the route, ' +
    'or rename middleware.ts to proxy.ts. gatewright/pbac does run on the Edge.',
  'ADDON_UNAVAILABLE',
);
