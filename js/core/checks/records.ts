// Which fields of a record, and which records of a list, a caller may have.
import { types } from 'node:util';
import type { Checks } from '../../common/types/authz.js';
import type { CheckRequest, PermittedFields } from '../../common/types/checks.js';
import type { FilterPlan } from '../../common/types/plan.js';
import type { CompiledRules } from '../engine/compiled-rules.js';
import { invalid, isObject, type Members } from '../../common/input.js';
import type { Instance } from '../instance.js';
import { asHolder, attribute, serialized } from '../../common/attributes.js';
import { refusal } from './authorize.js';
import type { Checker } from './checker.js';
import { requestOf, withDescriptor, type AccessRequest } from './request.js';
import { allows } from './verdict.js';

type Records = Pick<Checks, 'permittedFields' | 'pick' | 'filter' | 'filterRecords'> & {
  passesAlways(request: CheckRequest): Promise<boolean>;
};

/** An object whose members are read on demand. */
function viewOf(member: (key: string) => unknown): object {
  const get = (_: object, key: string | symbol): unknown =>
    typeof key === 'string' ? member(key) : undefined;
  return new Proxy(
    {},
    { get, getOwnPropertyDescriptor: (_, key) => ({ value: get(_, key), configurable: true }) },
  );
}

const plain = (value: unknown): unknown => (isObject(value) ? serialized(value) : value);

const memberOf = (value: unknown, key: string): unknown =>
  isObject(value) ? attribute(value, key) : undefined;

/** `stated`, with what it leaves out at any depth taken from `actual`. */
function completed(stated: unknown, actual: unknown): unknown {
  if (stated === undefined || stated === actual) return actual;
  const [top, below] = [stated, actual].map(plain);
  const hasMembers = (value: unknown): value is Members =>
    isObject(value) && !types.isDate(value) && typeof value.then !== 'function';
  if (!hasMembers(top) || !hasMembers(below)) return stated;
  return viewOf((key) =>
    key === 'toJSON' ? undefined : completed(attribute(top, key), attribute(below, key)),
  );
}

/**
 * A row is both the descriptor and its attributes, as `resource.x` and `resource.attributes.x` are one column.
 * What `given` has comes first.
 */
function descriptorOf(type: string, record: object, given?: object): object {
  const stated = (key: string): unknown => given && attribute(given, key);
  let row: unknown;
  let statedRow: unknown;
  return viewOf((key) => {
    if (key === 'type') return type;
    if (key === 'attributes') return completed(stated(key) ?? undefined, record);
    row ??= serialized(record);
    statedRow ??= plain(stated('attributes'));
    return completed(stated(key), completed(memberOf(statedRow, key), memberOf(row, key)));
  });
}

function copyOf(record: object, permitted: PermittedFields): Members {
  const source = serialized(record);
  if (!isObject(source)) throw invalid('The result of record.toJSON()', 'an object', source);
  const isHidden = (key: string): boolean =>
    'except' in permitted && permitted.except.some((name) => key === name || key.startsWith(`${name}.`));
  const keys =
    'only' in permitted
      ? permitted.only.filter((key) => Object.hasOwn(source, key) || attribute(source, key) !== undefined)
      : Object.keys(source).filter((key) => !isHidden(key));
  return Object.fromEntries(keys.map((key) => [key, source[key]]));
}

export function createRecords(instance: Instance, checker: Checker): Records {
  const { enforce } = instance.settings;

  function ask<T>(
    request: unknown,
    use: (question: AccessRequest, compiled: CompiledRules) => T,
  ): Promise<T> {
    return instance.run(() => {
      const question = checker.question(request);
      return checker.withRules(question, (compiled) => use(question, compiled));
    });
  }

  /** Takes either calling form. No single verdict shows a broken rule here, so all are reported. */
  function inquiry<T>(use: (question: AccessRequest, compiled: CompiledRules) => T) {
    return async (first: unknown, action?: unknown, resource?: unknown, options?: unknown): Promise<T> =>
      ask(requestOf(first, action, resource, options), (question, compiled) => {
        checker.reportFaults(question, compiled);
        return use(question, compiled);
      });
  }

  function about(asked: AccessRequest, record: unknown, name: string): AccessRequest {
    if (!isObject(record)) throw invalid(name, 'an object', record);
    asHolder(name, record);
    return withDescriptor(asked, descriptorOf(asked.type, record));
  }

  function permitted(question: AccessRequest, compiled: CompiledRules): PermittedFields {
    return enforce ? checker.inquire('permittedFields', question, compiled) : { except: [] };
  }

  return {
    permittedFields: inquiry(permitted),

    pick: <T extends object>(request: CheckRequest, record: T) =>
      ask(request, (asked, compiled) => {
        const question = {
          ...about(asked, record, 'record'),
          descriptor: descriptorOf(asked.type, record, asked.descriptor),
          fields: '"any"',
        };
        const verdict = checker.decide(question, compiled);
        checker.observe(question, compiled, verdict);
        if (enforce && !allows(verdict)) throw refusal(question, verdict);
        return copyOf(record, permitted(question, compiled)) as Partial<T>;
      }),

    filter: inquiry((question, compiled): FilterPlan =>
      enforce ? checker.inquire('filter', question, compiled) : { kind: 'all' },
    ),

    filterRecords: (request, records) =>
      ask(request, (asked, compiled) => {
        if (!Array.isArray(records)) throw invalid('records', 'a list', records);
        return records.filter(
          (record, index) =>
            allows(checker.decide(about(asked, record, `records[${index}]`), compiled)) || !enforce,
        );
      }),

    passesAlways: (request) =>
      ask(
        request,
        (question, compiled) => !enforce || checker.inquire<boolean>('passesAlways', question, compiled),
      ),
  };
}
