// An explanation as a tree: from the user, through roles, to each rule and the values that it read.
import { isDeepStrictEqual } from 'node:util';
import type { ConsideredRule, Explanation, Rule } from '../../common/types/checks.js';
import type { RelationshipPath } from '../../common/types/relationships.js';
import { describePermission } from './describe.js';

interface Branch {
  label: string;
  /** Lines under the label. */
  details: string[];
  children: Branch[];
  role?: string;
}

export function isSameRule(rule: Rule, other: Rule | null): boolean {
  if (rule.kind === 'policy') return other?.kind === 'policy' && other.id === rule.id;
  return (
    other?.kind === 'permission' &&
    other.relation?.name === rule.relation?.name &&
    other.role?.id === rule.role?.id &&
    isDeepStrictEqual(other.permission, rule.permission)
  );
}

function titleOf(rule: Rule): string {
  if (rule.kind === 'policy') return `policy ${rule.name} (${rule.effect}, priority ${rule.priority})`;
  if (rule.relation) return `relation ${rule.relation.name} (${rule.relation.expression})`;
  return `${rule.role ? '' : 'direct grant '}${describePermission(rule.permission)}`;
}

/** Each relationship under the one that leads to it. */
function hopsOf(path: RelationshipPath): Branch[] {
  return path.reduceRight((children: Branch[], { subject, relation, object }) => {
    const name = typeof object === 'string' ? object : `${object.type}:${object.id}`;
    const label = `${relation} of ${name}${subject === 'user:*' ? ', as every user is' : ''}`;
    return [{ label, details: [], children }];
  }, []);
}

function leaf(rule: ConsideredRule, decides: boolean): Branch {
  const title = titleOf(rule);
  const details = [
    ...(decides && rule.why === 'it decided' ? [] : [rule.why]),
    ...(rule.error && !rule.why.includes(rule.error) ? [`error: ${rule.error}`] : []),
    ...Object.entries(rule.values).map(([path, value]) => `${path} = ${JSON.stringify(value)}`),
    ...rule.absent.map((path) => `${path} is absent`),
  ];
  return {
    label: decides ? `${title}  <- decides` : title,
    details,
    children: rule.kind === 'permission' ? hopsOf(rule.relation?.path ?? []) : [],
  };
}

function branchFor(root: Branch, via: readonly string[]): Branch {
  return via.reduce((parent, role) => {
    let child = parent.children.find((branch) => branch.role === role);
    if (!child) {
      child = { label: `${parent === root ? 'role' : 'inherits'} ${role}`, details: [], children: [], role };
      parent.children.push(child);
    }
    return child;
  }, root);
}

function* draw({ children }: Branch, margin: string): Generator<string> {
  for (const child of children) {
    const [joint, rail] = child === children.at(-1) ? ['└─ ', '   '] : ['├─ ', '│  '];
    yield margin + joint + child.label;
    for (const detail of child.details) yield `${margin}${rail}  ${detail}`;
    yield* draw(child, margin + rail);
  }
}

export function drawExplanation(caller: string, { rules, decidedBy, summary }: Explanation): string[] {
  const root: Branch = { label: caller, details: [], children: [] };
  const deciding = rules.find((rule) => isSameRule(rule, decidedBy));
  for (const rule of rules) {
    branchFor(root, rule.kind === 'permission' ? rule.via : []).children.push(leaf(rule, rule === deciding));
  }
  if (rules.length === 0) root.children.push({ label: 'no rule matches', details: [], children: [] });
  return [summary, '', caller, ...draw(root, '')];
}
