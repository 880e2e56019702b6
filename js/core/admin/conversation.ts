// Runs a call of src/binding/conversation.rs, which asks questions before it ends.
import { addon, type Conversation } from '../addon.js';
import type { Instance } from '../instance.js';

/** If `answer` throws, the call changes nothing and rejects with what was thrown. `opening` and answers are JSON. */
export async function converse<T, Question>(
  instance: Instance,
  opening: string,
  answer: (question: Question, conversation: Conversation) => string | Promise<string>,
  conversation = new addon.Conversation(instance.engine.native),
): Promise<T> {
  let failure: { thrown: unknown } | undefined;
  async function reply(number: number, question: string): Promise<void> {
    try {
      conversation.answer(number, await answer(JSON.parse(question) as Question, conversation), false);
    } catch (thrown) {
      failure = { thrown };
      conversation.answer(number, '', true);
    }
  }
  try {
    return JSON.parse(
      await conversation.run(opening, (number, question) => void reply(number, question)),
    ) as T;
  } catch (thrown) {
    throw failure ? failure.thrown : thrown;
  } finally {
    instance.engine.decisions.sync();
  }
}
