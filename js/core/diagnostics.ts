// The channels of node:diagnostics_channel. Ask `hasSubscribers` before making a message.
import { channel } from 'node:diagnostics_channel';
import type { DiagnosticMessages } from '../common/types/events.js';

interface Channel<Message> {
  readonly hasSubscribers: boolean;
  publish(message: Message): void;
}

const open = <Name extends keyof DiagnosticMessages>(name: Name): Channel<DiagnosticMessages[Name]> =>
  channel(name);

export const decisionChannel = open('gatewright:decision');
export const loadChannel = open('gatewright:load');
export const invalidationChannel = open('gatewright:invalidation');
