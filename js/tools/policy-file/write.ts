import { Document, isScalar, Scalar, visit, type YAMLMap, type YAMLSeq } from 'yaml';
import { ValidationError } from '../../common/errors.js';
import type { PolicyDocument } from '../../common/types/rules.js';
import { printableLines } from './printable.js';

/** Text that no version of YAML reads as anything else, in a block or between brackets. */
const SAFE_BARE =
  /^(?!(?:true|false|null|yes|no|on|off|y|n)$)[\p{L}$_][\p{L}\p{N}_.@/$-]*(?:[: ][\p{L}\p{N}_.@/$-]+)*$/iu;
const INLINE_WIDTH = 70;

const needsQuotes = (text: string): boolean => text.length > 200 || !SAFE_BARE.test(text);

const KEY_ORDER =
  `$schema roles assignments grants relationships policies name type userId subject relation object role roleId permission description effect
  action resource actions resources organizationId system active parentRoles permissions scope fields priority enabled
  conditions expiresAt id`.split(/\s+/);

/** What an entry is comes first, and its id last. Conditions are left as they are. */
function inReadingOrder(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(inReadingOrder);
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).sort(([a], [b]) => KEY_ORDER.indexOf(a) - KEY_ORDER.indexOf(b));
  return Object.fromEntries(
    entries.map(([key, inner]) => [key, key === 'conditions' ? inner : inReadingOrder(inner)]),
  );
}

/** The rough width of a collection of scalars on one line. */
function inlineWidth(nodes: readonly unknown[]): number {
  return nodes.reduce<number>(
    (sum, node) => sum + (isScalar(node) ? String(node.value).length + 2 : Infinity),
    0,
  );
}

function toYaml(value: unknown): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value === 'string' && needsQuotes(node.value)) node.type = Scalar.QUOTE_DOUBLE;
    },
    // One permission to a line makes for clear diffs, so only the lists inside an entry's lists go inline.
    Seq(_, node: YAMLSeq, ancestors) {
      node.flow = ancestors.length > 6 && inlineWidth(node.items) < INLINE_WIDTH;
    },
    Map(_, node: YAMLMap) {
      node.flow =
        (node.has('userId') || node.has('subject')) && node.items.every((pair) => isScalar(pair.value));
    },
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}

/** The text of a policy file that reads back as `document`. It holds no character that does not print. */
export function stringifyPolicyFile(document: PolicyDocument, format: 'yaml' | 'json' = 'yaml'): string {
  if (format !== 'yaml' && format !== 'json')
    throw new ValidationError('The format must be "yaml" or "json".');
  const plain: unknown = JSON.parse(
    JSON.stringify(document, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value)),
  );
  const ordered = inReadingOrder(plain);
  // Such characters occur only between double quotes, where an escape means the same.
  return printableLines(format === 'json' ? `${JSON.stringify(ordered, null, 2)}\n` : toYaml(ordered));
}
