import { listed, quoted } from '../../formats/suggestion.js';
import { InputError, UnavailableError } from '../../network/errors.js';
import type { WorkOptions } from '../../network/progress.js';
import type { TestbedDocument } from '../../report/documents/testbed.js';
import type { OutputSink } from '../command-output.js';
import {
  type ClientLine,
  type Operations,
  type OwnerLine,
  linesOf,
  unpackError,
  writeLine,
} from './protocol.js';
import { connectTo, registeredNames } from './registry.js';

export interface CallOptions extends WorkOptions {
  readonly onOutput?: OutputSink;
  /** Is given the means to go on talking to the operation. With `stdin`, that waits until it is taken. */
  readonly onStart?: (tell: (line: ClientLine) => Promise<void>) => void;
}

/** Asks the owner of a running testbed. An abort ends the operation there too. */
export async function callTestbed<Name extends keyof Operations>(
  name: string,
  operation: Name,
  request: Operations[Name][0],
  { signal, onProgress, onOutput, onStart }: CallOptions = {},
): Promise<Operations[Name][1]> {
  const socket = await connectTo(name);
  if (!socket) {
    const others = (await registeredNames()).filter((other) => other !== name);
    const hint = others.length > 0 ? `There is ${listed(others)}.` : 'Start one with "testbed up".';
    throw new InputError(`No testbed named ${quoted(name)} is running. ${hint}`);
  }
  const hangUp = (): void => void socket.destroy();
  signal?.addEventListener('abort', hangUp);
  try {
    signal?.throwIfAborted();
    const lines = linesOf(socket);
    let onTaken = (): void => undefined;
    void writeLine(socket, { operation, request });
    onStart?.(async (line) => {
      const taken = line.stdin !== undefined && new Promise<void>((done) => (onTaken = done));
      await Promise.all([writeLine(socket, line), taken]);
    });
    for await (const text of lines) {
      const line = JSON.parse(text) as OwnerLine;
      if (line.error) throw unpackError(line.error);
      if ('result' in line) return line.result as Operations[Name][1];
      if (line.taken) onTaken();
      if (line.progress) onProgress?.(line.progress);
      // Or the lines that follow would pile up here.
      socket.pause();
      if (line.stdout) await onOutput?.('stdout', Buffer.from(line.stdout, 'base64'));
      if (line.stderr) await onOutput?.('stderr', Buffer.from(line.stderr, 'base64'));
      socket.resume();
    }
    signal?.throwIfAborted();
    throw new UnavailableError(`The testbed ${name} has ended.`, 'Start another.');
  } finally {
    signal?.removeEventListener('abort', hangUp);
    hangUp();
  }
}

/** This user's testbeds. One that is starting is waited for, and one that fails to is left out. */
export async function listTestbeds(): Promise<TestbedDocument[]> {
  const names = await registeredNames();
  const answers = await Promise.allSettled(
    names.map((name) => callTestbed(name, 'describe', null)),
  );
  return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
}
