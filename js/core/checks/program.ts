// Turns a reader that is used often into code. A property that code names is read several times faster than one that a
// variable names, and the places of the request's own slots are then constants. What a value means stays the writer's matter.
import { attribute } from '../../common/attributes.js';
import { Slot } from '../../common/wire.js';
import { Source, type Reader } from './reader.js';
import type { AccessRequest } from './request.js';
import type { Slots } from './slots.js';

/** The steps of the fact writer that a program calls. */
export interface Steps {
  readonly slots: Slots;
  rowOf(descriptor: object): object | null;
  value(slot: number, value: unknown, reader: Reader): void;
  either(slot: number, stated: unknown, inRow: unknown, reader: Reader): void;
  ofRequest(slot: number, reader: Reader): void;
}

/** For a request with a descriptor. It throws what a getter throws. */
export type Program = (steps: Steps, request: AccessRequest) => void;

/** Such a reader's slots are sure to fit the lasting buffer. */
const MOST_SLOTS = 64;

const OF_RESOURCE = [Source.InDescriptor, Source.InAttributes, Source.InEither];

/** Null for a large reader, and where the runtime forbids making code. Keys enter the code only as JSON text. */
export function compileProgram(root: Reader): Program | null {
  const readers: Reader[] = [];
  const lines: string[] = [];
  let count = 0;
  let readsRow = false;

  const member = (holder: string, key: string): string =>
    `(inherited[${key}] === undefined ? ${holder}[${key}] : attribute(${holder}, ${key}))`;

  function emit({ members }: Reader): number {
    const first = Slot.Words * (1 + count);
    count += members.length;
    for (const [index, reader] of members.entries()) {
      const { source } = reader;
      const [slot, key] = [first + Slot.Words * index, JSON.stringify(reader.key)];
      const self = `readers[${readers.push(reader) - 1}]`;
      if (source === Source.Virtual || (source === Source.Attributes && reader.members.length > 0)) {
        lines.push(`slots.link(${slot}, ${emit(reader)});`);
      } else if (source === Source.SessionUserId || source === Source.UserId) {
        lines.push(`steps.value(${slot}, request.userId ?? undefined, ${self});`);
      } else if (OF_RESOURCE.includes(source)) {
        readsRow = true;
        const isReserved = reader.key === 'type' || reader.key === 'attributes';
        lines.push(
          `stated = ${isReserved ? 'undefined' : member('descriptor', key)};`,
          `steps.either(${slot}, stated, row === null ? stated : ${member('row', key)}, ${self});`,
        );
      } else {
        lines.push(`steps.ofRequest(${slot}, ${self});`);
      }
    }
    return first;
  }

  emit(root);
  if (count > MOST_SLOTS) return null;
  const source = `return (steps, request) => {
    const { slots } = steps, { descriptor } = request, row = ${readsRow ? 'steps.rowOf(descriptor)' : 'null'};
    let stated;
    slots.begin(request.flags, request.fields, ${count});
    ${lines.join('\n')}
  };`;
  try {
    return new Function('readers', 'inherited', 'attribute', source)(
      readers,
      Object.prototype,
      attribute,
    ) as Program;
  } catch {
    return null;
  }
}
