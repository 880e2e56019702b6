// Random data models, with their rows. An attribute is { name, type, list?, relation?, attributes?, joined? }.
export const MEMBERS = ['draft', 'live', 'Gone'];

export const NOON = Date.UTC(2030, 4, 1, 12);

export const DAY = 86_400_000;

export const VALUES = {
  string: ['u', 'U', 'u ', '', 'ab', 'Ab', 'abc', 'é', 'É', '7', '07', 'a%', 'a_', 'null', '[a]'],
  uuid: ['0a000000-0000-4000-8000-00000000000b', 'ffffffff-0000-4000-8000-000000000001'],
  enum: MEMBERS,
  integer: [0, 1, 2, 7, -3, 3_000_000_000],
  number: [0, 0.1, 0.5, -2, 7],
  decimal: ['0', '0.1', '0.2', '0.3', '7', '-10.5'],
  boolean: [true, false],
  date: [NOON, NOON + 1, NOON - DAY, NOON + 3 * DAY, NOON - DAY / 2].map((millis) => new Date(millis)),
};

export function randomFrom(seed) {
  let state = seed | 1;
  const next = () => {
    for (const shift of [13, -17, 5]) state ^= shift > 0 ? state << shift : state >>> -shift;
    return (state >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(next() * count);
  return {
    below,
    chance: (share) => next() < share,
    pick: (options) => options[below(options.length)],
    times: (least, most, make) =>
      Array.from({ length: least + below(most - least + 1) }, (_, at) => make(at)),
  };
}

export function randomAttributes(random, depth = 0, canJoin = true) {
  const types = Object.keys(VALUES);
  const scalars = depth === 0 ? [...types, 'string', 'integer', 'decimal', 'date'] : ['string'];
  const relation = (kind) => {
    const joined = canJoin && random.chance(0.65);
    return { relation: kind, joined, attributes: randomAttributes(random, depth + 1, joined) };
  };
  const relations = [['one', 'many', 'one', 'many'], [random.pick(['one', 'many'])], []][depth];
  return [
    ...[...scalars, ...random.times(1, 3, () => random.pick(types))].map((type) => ({ type })),
    ...(depth === 0 ? ['string', random.pick(types)] : random.times(0, 1, () => random.pick(types))).map(
      (type) => ({ type, list: true }),
    ),
    ...relations.map(relation),
  ].map((attribute, at) => ({
    name: `${attribute.relation ?? attribute.type}${attribute.list ? 's' : ''}${at}`,
    ...attribute,
  }));
}

export const declared = (attributes) =>
  Object.fromEntries(
    attributes.map(({ name, type, list, relation, attributes: inner }) => {
      if (relation) return [name, { [relation]: declared(inner) }];
      if (type === 'enum') return [name, list ? { list: MEMBERS } : MEMBERS];
      return [name, `${type}${list ? '[]' : ''}`];
    }),
  );

export function randomRecord(random, attributes, hasNullElements) {
  const valueOf = ({ type, list, relation, joined, attributes: inner }) => {
    if (random.chance(0.2) && !(relation === 'many' && joined)) return null;
    const record = () => randomRecord(random, inner, hasNullElements);
    if (relation) return relation === 'one' ? record() : random.times(0, 3, record);
    const element = () => (hasNullElements && random.chance(0.15) ? null : random.pick(VALUES[type]));
    return list ? random.times(0, 3, element) : random.pick(VALUES[type]);
  };
  return Object.fromEntries(attributes.map((attribute) => [attribute.name, valueOf(attribute)]));
}

/** Prisma reads a NULL array as an empty one. */
export function asPrismaReads(record, attributes) {
  const valueOf = ({ name, list, joined, attributes: inner }) => {
    const value = record[name];
    if (list) return value ?? [];
    if (!joined || !value) return value;
    return Array.isArray(value)
      ? value.map((each) => asPrismaReads(each, inner))
      : asPrismaReads(value, inner);
  };
  return { ...record, ...Object.fromEntries(attributes.map((it) => [it.name, valueOf(it)])) };
}
