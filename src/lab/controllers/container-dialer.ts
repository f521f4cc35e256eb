import type { Duplex } from 'node:stream';
import { Agent } from '../../shadow/agent.js';
import { findEngine } from '../../shadow/runtimes/docker-engine.js';
import { startInDocker } from '../../shadow/runtimes/docker.js';

/**
 * Reaches a controller on the loopback of its own container, which need publish no port and have
 * no network. A second container, with no capability, joins that one's network and relays.
 */
export class ContainerDialer {
  /** A container that is started again has a new network. */
  #relay?: { readonly run: string; readonly agent: Promise<Agent> };
  #engine?: ReturnType<typeof findEngine>;
  #lastStream = 0;

  constructor(
    private readonly address: { readonly container: string; readonly port: number },
    private readonly image?: string,
  ) {}

  async dial(signal: AbortSignal): Promise<Duplex> {
    const { docker } = await (this.#engine ??= findEngine());
    const { Id, State } = await docker.getContainer(this.address.container).inspect();
    signal.throwIfAborted();
    if (!State.Running) throw new Error('its container is not running');
    const run = `${Id} ${State.StartedAt}`;
    if (this.#relay?.run !== run) this.#relay = { run, agent: this.#start(Id, this.close()) };
    const agent = await this.#relay.agent;
    signal.throwIfAborted();
    const number = this.#lastStream++;
    const stream = agent.stream(number);
    const failure = await agent.call('dial', { stream: number, port: this.address.port });
    if (failure !== null) {
      stream.destroy();
      throw new Error(failure);
    }
    stream.once(
      'close',
      () => void agent.call('detach', { stream: number }).catch(() => undefined),
    );
    return stream;
  }

  async close(): Promise<void> {
    await this.#relay?.agent.then(
      (agent) => agent.stop(),
      () => undefined,
    );
  }

  async #start(beside: string, earlierGone: Promise<void>): Promise<Agent> {
    await earlierGone;
    const agent = new Agent(await startInDocker({ beside, image: this.image }));
    await agent.load('dialer');
    return agent;
  }
}
