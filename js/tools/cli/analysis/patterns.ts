// How two patterns relate. The engine matches a pattern with a request; a review compares patterns with each other.

export interface Target {
  action: string;
  resource: string;
}

const segmentsOf = (pattern: string): string[] => (pattern === '*' ? ['**'] : pattern.split(':'));

const isWild = (segment: string): boolean => segment === '*' || segment === '**';

const FITS = {
  overlap: (a: string, b: string): boolean => a === b || isWild(a) || isWild(b),
  cover: (a: string, b: string): boolean => a === b || a === '**' || (a === '*' && b !== '**'),
};

/** Whether the two can be walked to their ends together, `**` taking one or more segments of the other. */
function align(left: string, right: string, relation: keyof typeof FITS): boolean {
  if (!left.includes('*') && !right.includes('*')) return left === right;
  const rights = segmentsOf(right);
  // reached[j]: the segments of `left` so far can use up the first j of `right`.
  let reached = [true];
  for (const a of segmentsOf(left)) {
    const next = [false];
    rights.forEach((b, j) => {
      if (!reached[j] || !FITS[relation](a, b)) return;
      next[j + 1] = true;
      if (a === '**') reached[j + 1] = true;
      if (b === '**' && relation === 'overlap') next[j] = true;
    });
    reached = next;
  }
  return reached[rights.length] === true;
}

/** Some name matches both. */
export const overlaps = (left: string, right: string): boolean => align(left, right, 'overlap');

/** Every name that `narrow` matches, `wide` matches too. It errs towards false. */
export const covers = (wide: string, narrow: string): boolean => align(wide, narrow, 'cover');

export const targetsOverlap = (a: Target, b: Target): boolean =>
  (a.action === b.action || a.action === '*' || b.action === '*') && overlaps(a.resource, b.resource);

export const targetCovers = (wide: Target, narrow: Target): boolean =>
  (wide.action === narrow.action || wide.action === '*') && covers(wide.resource, narrow.resource);
