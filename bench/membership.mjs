// A rule that reads a list, which must be copied to the addon. CASL reads it in place.
import { createMongoAbility } from '@casl/ability';
import { compete, range } from './support/measure.mjs';
import { printRace } from './support/report.mjs';
import { attributeWorld, gatewrightWith } from './support/worlds.mjs';

const { users, requests, document } = attributeWorld();
const conditions = { in: [{ var: 'user.id' }, { var: 'resource.attributes.editors' }] };
const { authorize } = await gatewrightWith({
  ...document,
  policies: [{ name: 'editors', effect: 'allow', actions: ['edit'], conditions }],
});
const abilities = new Map(
  users.map(({ id }) => [
    id,
    createMongoAbility([{ action: 'edit', subject: 'doc', conditions: { editors: id } }], {
      detectSubjectType: (resource) => resource.type,
    }),
  ]),
);

for (const length of [5, 100]) {
  const shared = (random) => {
    const { session, row } = requests[random(requests.length)];
    const editors = range(length).map(() => users[random(users.length)].id);
    return {
      session,
      action: 'edit',
      resource: { type: 'doc', editors: editors.with(random(length), row.ownerId) },
    };
  };
  printRace(
    `Membership: the user is among ${length} editors`,
    await compete([
      {
        name: 'Gatewright',
        requests: shared,
        check: authorize,
      },
      {
        name: 'CASL, prebuilt',
        requests: shared,
        check: ({ session, action, resource }) => abilities.get(session.user.id).can(action, resource),
      },
    ]),
  );
}
