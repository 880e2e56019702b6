// Random rules that fit a model, in both syntaxes.
import { DAY, NOON, VALUES } from './models.mjs';

export const USER = {
  id: 'u',
  ...Object.fromEntries(
    Object.entries(VALUES).flatMap(([type, all]) => [
      [type, all[1]],
      [`${type}s`, all.slice(0, 2)],
    ]),
  ),
  nothing: null,
  gaps: ['ab', null],
};

export const USER_SCHEMA = {
  ...Object.fromEntries(
    Object.keys(VALUES).flatMap((name) => {
      const type = name === 'enum' ? 'string' : name;
      return [
        [name, type],
        [`${name}s`, `${type}[]`],
      ];
    }),
  ),
  nothing: 'string',
  gaps: 'string[]',
};

const NUMERIC = ['integer', 'decimal', 'number'];

const isOrdered = (type) => !['boolean', 'enum'].includes(type);

/** Every path to an attribute, through to-one relations and, with `spreads`, through the others too. */
const pathsIn = (attributes, spreads) =>
  attributes.flatMap((attribute) => {
    const goesOn = attribute.relation === 'one' || (spreads && attribute.relation);
    const inner = goesOn ? pathsIn(attribute.attributes, spreads) : [];
    return [
      { ...attribute, path: [attribute.name] },
      ...inner.map((it) => ({ ...it, path: [attribute.name, ...it.path] })),
    ];
  });

export function rulesFor({ pick, chance, times, below }, attributes) {
  const written = (type) => (type === 'date' ? pick(VALUES.date).toISOString() : pick(VALUES[type]));

  function query(members, depth) {
    if (depth > 0 && chance(0.25))
      return { [pick(['$and', '$or', '$nor'])]: times(1, 2, () => query(members, depth - 1)) };
    const { path, type, list, relation, attributes: inner } = pick(pathsIn(members, chance(0.6)));
    const size = () => ({ $size: below(3) });
    const absence = [() => null, () => ({ $ne: null }), () => ({ $exists: chance(0.5) })];
    const tests = () => {
      if (relation === 'one') return absence;
      const element = () => ({ $elemMatch: query(inner, depth - 1) });
      if (relation) return [size, element, element, element, () => ({ $not: element() }), pick(absence)];
      const mine = () =>
        pick(type === 'string' ? ['$CURRENT_USER', '$USER:string', '$USER:nothing'] : [`$USER:${type}`]);
      const value = () => (chance(0.25) ? mine() : written(type));
      const values = () =>
        chance(0.25)
          ? `$USER:${type === 'string' ? pick(['strings', 'gaps']) : `${type}s`}`
          : times(0, 3, () => (chance(0.15) ? null : value()));
      const order = () => ({ [pick(['$lt', '$lte', '$gt', '$gte'])]: written(type) });
      const regex = () => ({
        $regex: pick(['^a', 'b$', '^ab$', '%', 'É', '^u$', '\\[']),
        $options: pick(['', 'i']),
      });
      return [
        value,
        () => ({ $ne: value() }),
        () => ({ [pick(['$in', '$nin'])]: values() }),
        pick(absence),
        ...(isOrdered(type) ? [order, () => ({ $not: order() })] : []),
        ...(type === 'string' ? [regex, () => ({ $not: regex() })] : []),
        ...(list
          ? [size, () => ({ $all: times(0, 2, value) }), () => ({ $elemMatch: { $ne: value() } })]
          : []),
      ];
    };
    return { [path.join('.')]: pick(tests())() };
  }

  /** `scopes` are the row's attributes and then, for each loop, its element's, or the type of a scalar element. */
  function logic(scopes, depth, notes) {
    const loops = scopes.length - 1;
    const fromRequest = (...keys) =>
      loops === 0 ? { var: keys.join('.') } : { val: [[2 * loops], ...keys] };
    const find = (fits, ...more) => {
      const candidates = scopes.map((scope, level) => {
        const paths = Array.isArray(scope) ? pathsIn(scope, false) : [{ type: scope, path: [] }];
        return paths.filter(fits).map((found) => ({ ...found, level }));
      });
      const near = candidates.at(-1).filter(({ path }) => path.length < 2);
      const found = pick(near.length > 0 && chance(0.7) ? near : candidates.flat());
      const keys = [...found.path, ...more];
      if (found.level === 0) return { ...found, read: fromRequest('resource', ...keys) };
      return {
        ...found,
        read:
          found.level === loops ? { var: keys.join('.') } : { val: [[2 * (loops - found.level)], ...keys] },
      };
    };
    const isSingle = (type) => (it) => it.type === type && !it.list;
    const isList = (it) => it.list || it.relation === 'many';
    const attribute = (type) => find(isSingle(type)).read;
    const known = (type) =>
      chance(0.7)
        ? written(type)
        : fromRequest('user', type === 'string' ? pick(['id', 'nothing', 'string']) : type);
    const inner = () => logic(scopes, depth - 1, notes);
    const loop = (kind) => {
      const { read, type, attributes: members } = find(isList);
      return {
        [kind]: [read, logic([...scopes, members ?? type], depth - 1, notes)],
      };
    };
    const small = () => pick([1, 2, -1, 0.1, 0.2]);
    const computed = (type) => {
      const ways = {
        string: [
          () => ({ cat: [attribute('string'), pick(['b', attribute('string'), attribute('integer')])] }),
          () => {
            const lists = pathsIn(attributes, false).filter((it) => it.list && it.type === 'string');
            return fromRequest('resource', ...pick(lists).path, String(below(2)));
          },
          () => ({ or: [attribute('string'), 'ab'] }),
        ],
        integer: [
          () => find(isList, 'length').read,
          () => ({ length: pick([attribute('string'), find(isList).read]) }),
          () => ({ length: depth > 0 ? loop('filter') : attribute('string') }),
          () => ({ reduce: [find(isList).read, { '+': [{ var: 'accumulator' }, 1] }, 0] }),
          () => ({
            [pick(['+', '-', 'min', 'max'])]: [attribute('integer'), pick([2, attribute('integer')])],
          }),
          () => ({ [pick(['%', '*'])]: [attribute('integer'), 2] }),
          () => ({ date_diff: [attribute('date'), pick([written('date'), attribute('date')]), 'days'] }),
        ],
        decimal: [
          () => ({ [pick(['+', '-', '*'])]: [attribute('decimal'), pick([small(), attribute('decimal')])] }),
          () => ({ '-': [attribute('decimal')] }),
          () => ({ '+': [pick([{ abs: attribute('decimal') }, { max: [attribute('decimal'), 0.2] }]), 0.1] }),
        ],
        number: [
          () => ({ [pick(['+', '-', '*'])]: [attribute('number'), pick([small(), attribute('decimal')])] }),
          () => ({ '/': [attribute(pick(NUMERIC)), pick([2, 10])] }),
          () => ({ abs: attribute('number') }),
        ],
        date: [() => ({ [pick(['+', '-'])]: [attribute('date'), pick([1, DAY, 3 * DAY])] })],
      };
      const choice = () => ({ if: [inner(), attribute(type), ...(chance(0.8) ? [attribute(type)] : [])] });
      return pick([...(ways[type] ?? [() => attribute(type)]), ...(depth > 0 ? [choice] : [])])();
    };
    const compare = () => {
      const { type, read } = find((it) => it.type && !it.list);
      const left = chance(0.35) ? computed(type) : read;
      const right = chance(0.3)
        ? attribute(type)
        : type === 'number' && chance(0.3)
          ? attribute('decimal')
          : type === 'decimal'
            ? Number(written(type))
            : known(type);
      const operator = pick(['==', '!=', '===', ...(isOrdered(type) ? ['<', '<=', '>', '>='] : [])]);
      // JavaScript orders text against null by reading it as a number.
      if (['string', 'uuid'].includes(type) && /[<>]/.test(operator) && typeof right === 'object')
        notes.mayLeaveOut = true;
      return { [operator]: chance(0.8) ? [left, right] : [right, left] };
    };
    const folded = () => ({ [pick(['lower', 'upper'])]: attribute('string') });
    const leaves = [
      compare,
      compare,
      compare,
      compare,
      () => ({ [pick(['==', '!='])]: [find(() => true).read, null] }),
      () => ({ [pick(['!', '!!'])]: find(() => true).read }),
      () => ({ '<': [NOON - DAY, attribute('date'), NOON + 1] }),
      () => {
        const { type, read } = find((it) => it.type && !it.list);
        return {
          in: [
            read,
            pick([
              times(0, 3, () => written(type)),
              fromRequest('user', `${type}s`),
              [attribute(type), written(type)],
            ]),
          ],
        };
      },
      () => {
        const { type, read } = find((it) => it.list);
        return { in: [chance(0.7) ? known(type) : attribute(type), read] };
      },
      () => {
        const { read, attributes: members } = find((it) => it.relation === 'many');
        return { in: [known('string'), { map: [read, { var: members[0].name }] }] };
      },
      () => ({
        [pick(['in', 'starts_with', 'ends_with'])]: pick([
          [attribute('string'), known('string')],
          [known('string'), attribute('string')],
          [attribute('string'), attribute('string')],
        ]),
      }),
      () =>
        pick([{ '==': [folded(), pick(['ab', 'AB', 'é', 'U'])] }, { in: [pick(['b', 'É', 'A']), folded()] }]),
      () => ({
        some: [
          fromRequest('user', 'gaps'),
          { '==': [{ var: '' }, { val: [[2 * loops + 2], 'resource', attributes[0].name] }] },
        ],
      }),
      () =>
        loops === 0
          ? { missing: times(1, 2, () => `resource.${pick(pathsIn(attributes, false)).path.join('.')}`) }
          : compare(),
    ];
    if (depth <= 0 || chance(0.35)) return pick(leaves)();
    const quantified = () => loop(pick(['some', 'none', 'all']));
    return pick([
      quantified,
      quantified,
      quantified,
      () => ({ [pick(['and', 'or'])]: [inner(), inner()] }),
      () => ({ '!': inner() }),
      () => ({ if: [inner(), inner(), inner()] }),
    ])();
  }

  /** One rule, or two, on this action. */
  return (action) => {
    const notes = { permissions: [], policies: [] };
    const effects = pick([['allow'], ['allow'], ['deny'], ['deny'], ['allow', 'deny'], ['allow', 'allow']]);
    if (!effects.includes('allow')) notes.permissions.push(`${action}:doc`);
    for (const [at, effect] of effects.entries()) {
      if (chance(0.45)) {
        const conditions = query(attributes, 2);
        notes.permissions.push({
          action: effect === 'deny' ? `!${action}` : action,
          resource: 'doc',
          conditions,
        });
      } else {
        const conditions = logic([attributes], 2, notes);
        notes.policies.push({
          name: `${action}-${at}`,
          effect,
          actions: [action],
          resources: ['doc'],
          conditions,
        });
      }
    }
    return notes;
  };
}
