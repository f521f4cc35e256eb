import { getEachMessage, sendMessage } from 'execa';
import { type IpcCalls, type Methods, connectCalls } from './calls.js';

/** Serves `methods` to the process that called `startChild`. This process ends with that one. */
export function connectToParent<Far extends Methods<Far>>(methods: object): IpcCalls<Far> {
  process.on('disconnect', () => process.exit());
  return connectCalls<Far>({ sendMessage, getEachMessage }, methods, () => process.exit());
}
