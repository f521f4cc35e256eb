import { randomBytes } from 'node:crypto';
import { formatControllerAddress, parseControllerAddress } from '../lab/controllers/address.js';
import { callTestbed } from '../lab/owner/client.js';
import { type DetachedTestbed, startDetached } from '../lab/owner/detached.js';
import { InputError } from '../network/errors.js';
import type { TestbedDocument } from '../report/documents/testbed.js';
import { HttpError } from './http-error.js';
import type { ServiceOptions, TestbedLimits } from './options.js';

const OFF: TestbedLimits = { most: 0, lifetimeMs: 0, allowsExec: false, controllers: [] };

interface Order {
  readonly network: string;
  readonly controllers?: readonly string[];
  readonly lifetimeMs?: number;
}

/** The testbeds that clients have asked for. Each is a process, which ends with the service. */
export class Testbeds {
  readonly limits: TestbedLimits;
  /** Those that are still starting count against the quota too. */
  readonly #byName = new Map<string, Promise<DetachedTestbed>>();
  readonly #ready = new Set<string>();
  readonly #closing = new AbortController();

  constructor(
    private readonly options: Pick<ServiceOptions, 'testbeds' | 'runtime' | 'image' | 'log'>,
  ) {
    this.limits = options.testbeds ?? OFF;
  }

  async start(order: Order, signal: AbortSignal): Promise<TestbedDocument> {
    const { most, lifetimeMs: longest } = this.limits;
    const { runtime, image, log } = this.options;
    const { lifetimeMs = longest } = order;
    if (most === 0) throw new HttpError(403, 'Testbeds are off. Raise --max-testbeds.');
    if (lifetimeMs > longest) throw new InputError(`lifetimeMs: the most is ${longest}.`);
    const controllers = (order.controllers ?? []).map((text) => ({ address: this.#allowed(text) }));
    if (this.#byName.size >= most)
      throw new HttpError(
        429,
        `The quota of ${most} is used up. Delete a testbed, or wait for one to end.`,
      );

    const name = `api-${randomBytes(8).toString('hex')}`;
    const source = { text: order.network };
    const starting = startDetached(
      { name, source, runtime, image, controllers, lifetimeMs, outlivesParent: false },
      { signal: AbortSignal.any([signal, this.#closing.signal]) },
    );
    this.#byName.set(name, starting);
    const forget = (): void => {
      this.#byName.delete(name);
      if (this.#ready.delete(name)) log.info(`The testbed ${name} has ended.`);
    };
    void starting.then(({ ended }) => ended).then(forget, forget);
    const { description } = await starting;
    this.#ready.add(name);
    log.info(`The testbed ${name} has started.`);
    return description;
  }

  /** Only the service's own: its user may have others. */
  readonly call: typeof callTestbed = (name, ...rest) => {
    if (this.#ready.has(name)) return callTestbed(name, ...rest);
    throw new HttpError(
      404,
      'There is no such testbed. It may have reached the end of its lifetime.',
    );
  };

  async list(): Promise<TestbedDocument[]> {
    const asked = Array.from(this.#ready, (name) => callTestbed(name, 'describe', null));
    const answers = await Promise.allSettled(asked);
    return answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
  }

  /** Resolves when its place in the quota is free. */
  async remove(name: string): Promise<TestbedDocument> {
    const running = this.#byName.get(name);
    const last = await this.call(name, 'stop', null);
    await running?.then(({ ended }) => ended);
    return last;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled(Array.from(this.#byName.values(), async (each) => (await each).end()));
  }

  /** Or a client could make the service call any address that it reaches. */
  #allowed(text: string): ReturnType<typeof parseControllerAddress> {
    const address = parseControllerAddress(text);
    const allowed = this.limits.controllers.map(formatControllerAddress);
    if (allowed.includes(formatControllerAddress(address))) return address;
    throw new HttpError(
      403,
      'A testbed may use only the controllers that --testbed-controller names.',
    );
  }
}
