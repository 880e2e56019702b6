// `authz.transaction`: hands the addon one edit at a time, and tells of them once all are committed.
import { ValidationError } from '../../common/errors.js';
import { invalid } from '../../common/input.js';
import type { Edits } from '../../common/types/administration.js';
import { createEdits, type Edit, type Edited, type Publisher } from '../editing.js';
import type { Instance } from '../instance.js';
import { converse } from './conversation.js';

type Method = (...args: unknown[]) => Promise<unknown>;

const ignore = (): void => {};

class Transaction {
  /** The first, which ends it. */
  private failure: { thrown: unknown } | undefined;
  private isOver = false;
  private queue: Promise<unknown> = Promise.resolve();
  private readonly calls: Promise<unknown>[] = [];
  private readonly made: [Edit, Edited<unknown>][] = [];
  /** Settles when the addon has committed or rolled back. */
  private ended: Promise<unknown> | undefined;
  private hear: (edited: Edited<unknown>) => void = ignore;
  private next: { resolve(command: string): void; reject(thrown: unknown): void } | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly publisher: Publisher,
  ) {}

  async run<T>(work: (tx: Edits) => T | Promise<T>): Promise<T> {
    const edits = createEdits(
      this.instance,
      (edit) => (this.queue = this.queue.then(() => this.send(edit))) as never,
    );
    const methods = Object.entries(edits).map(([name, method]) => [name, this.watched(method as Method)]);
    let result: T | undefined;
    try {
      result = await work(Object.fromEntries(methods) as Edits);
    } catch (thrown) {
      this.failure = { thrown };
    }
    // An edit that nobody awaited still counts.
    for (const call of this.calls) await call;
    this.isOver = true;
    if (this.failure) {
      this.next?.reject(this.failure.thrown);
      await this.ended?.catch(ignore);
      throw this.failure.thrown;
    }
    this.next?.resolve('null');
    await this.ended?.catch((thrown: unknown) => Promise.reject(this.instance.failure(thrown)));
    for (const [edit, edited] of this.made) this.publisher.publish(edit, edited);
    return result as T;
  }

  private watched(method: Method): Method {
    return (...args) => {
      if (this.isOver)
        return Promise.reject(new ValidationError('This transaction has ended. Await every edit inside it.'));
      const call = method(...args);
      this.calls.push(call.catch((thrown: unknown) => (this.failure ??= { thrown })));
      return call;
    };
  }

  private async send(edit: Edit): Promise<Edited<unknown>> {
    if (this.failure) throw this.failure.thrown;
    const command = this.publisher.command(edit);
    const outcome = new Promise<Edited<unknown>>((resolve) => (this.hear = resolve));
    this.next?.resolve(command);
    this.ended ??= converse(this.instance, `{"transaction":${command}}`, (edited: Edited<unknown>) => {
      this.hear(edited);
      return new Promise<string>((resolve, reject) => (this.next = { resolve, reject }));
    });
    const edited = (await Promise.race([outcome, this.ended])) as Edited<unknown>;
    this.made.push([edit, edited]);
    return edited;
  }
}

export async function transaction<T>(
  instance: Instance,
  publisher: Publisher,
  work: (tx: Edits) => T | Promise<T>,
): Promise<T> {
  instance.assertOpen();
  if (typeof work !== 'function') throw invalid('The argument of transaction', 'a function', work);
  return instance.track(new Transaction(instance, publisher).run(work));
}
