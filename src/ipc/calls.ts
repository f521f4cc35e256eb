import { InputError, type Place, UnavailableError, messageOf } from '../network/errors.js';

/** Either end of execa's IPC. */
interface Channel {
  sendMessage(message: never): Promise<void>;
  getEachMessage(): AsyncIterable<unknown>;
}

type Method = (...args: never[]) => unknown;
export type Methods<T> = Record<keyof T, Method>;

/** The methods of the process at the other end. Calls begin there in the order in which they are made. */
export interface IpcCalls<Far extends Methods<Far>> {
  call<K extends keyof Far>(
    method: K,
    ...args: Parameters<Far[K]>
  ): Promise<Awaited<ReturnType<Far[K]>>>;
  /** A call that gets no answer. */
  notify<K extends keyof Far>(method: K, ...args: Parameters<Far[K]>): void;
}

interface Request {
  readonly id?: number;
  readonly method: string;
  readonly args: never[];
}

interface Reply {
  readonly id: number;
  readonly value?: unknown;
  readonly failure?: Failure;
}

/** An error, as data that keeps its class. */
type Failure =
  | { readonly type: 'input'; readonly reason: string; readonly place?: Place }
  | { readonly type: 'unavailable'; readonly reason: string; readonly remedy: string }
  | { readonly type: 'other'; readonly message: string; readonly stack?: string };

/** Serves `near` to the other process. `whyEnded` words the failure of calls that it left unanswered. */
export function connectCalls<Far extends Methods<Far>>(
  channel: Channel,
  near: object,
  whyEnded: () => Promise<Error>,
): IpcCalls<Far> {
  const waiting = new Map<number, (reply?: Reply) => void>();
  let lastId = 0;
  let hasEnded = false;

  async function send(message: Request | Reply): Promise<void> {
    try {
      await channel.sendMessage(message as never);
    } catch {
      // execa then closes the channel, which fails every call that waits.
    }
  }

  async function serve({ id, method, args }: Request): Promise<void> {
    try {
      const value = await (near as Record<string, Method>)[method]?.(...args);
      if (id !== undefined) await send({ id, value });
    } catch (error) {
      if (id === undefined) throw error;
      await send({ id, failure: failureOf(error) });
    }
  }

  async function receive(): Promise<void> {
    for await (const message of channel.getEachMessage() as AsyncIterable<Request | Reply>) {
      if ('method' in message) void serve(message);
      else waiting.get(message.id)?.(message);
    }
  }

  const end = (): void => {
    hasEnded = true;
    for (const answer of waiting.values()) answer();
  };
  receive().then(end, end);

  return {
    notify: (method, ...args) => void send({ method: String(method), args }),
    async call(method, ...args): Promise<never> {
      const id = ++lastId;
      const reply = await new Promise<Reply | undefined>((resolve) => {
        if (hasEnded) resolve(undefined);
        waiting.set(id, resolve);
        void send({ id, method: String(method), args });
      });
      waiting.delete(id);
      if (!reply) throw await whyEnded();
      if (reply.failure) throw errorOf(reply.failure);
      return reply.value as never;
    },
  };
}

function failureOf(error: unknown): Failure {
  if (error instanceof InputError)
    return { type: 'input', reason: error.reason, place: error.place };
  if (error instanceof UnavailableError)
    return { type: 'unavailable', reason: error.reason, remedy: error.remedy };
  return { type: 'other', message: messageOf(error), stack: (error as Error | undefined)?.stack };
}

function errorOf(failure: Failure): Error {
  switch (failure.type) {
    case 'input':
      return new InputError(failure.reason, failure.place);
    case 'unavailable':
      return new UnavailableError(failure.reason, failure.remedy);
    case 'other':
      return Object.assign(new Error(failure.message), { stack: failure.stack });
  }
}
