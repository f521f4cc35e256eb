import type { Planting } from '../hsa/planting.js';
import { UnavailableError, present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import type { Random } from '../network/random.js';
import type { Arrival } from '../network/trajectory.js';
import type { SwitchClient, TunnelOption } from '../openflow/switch-client.js';
import type { Capture, ExchangeOptions, SwitchAccess } from '../probing/testbed.js';
import type { Item } from './agent-calls.js';
import type { Agent } from './agent.js';
import type { Bridge } from './bridge.js';
import type { ControlChannels } from './control-channels.js';
import { Exchanger } from './exchange.js';
import type { Implant } from './implants/implant.js';
import { ImplantRunner } from './implants/runner.js';
import { injectionOf } from './injection.js';
import type { Layout } from './layout.js';
import { type Bottleneck, Load, type Traffic, isBackground } from './load.js';
import { Recorder } from './recorder.js';
import type { RuntimeName } from './runtimes/runtime.js';
import type { Shadow } from './shadow.js';
import { type TableChange, changeTables } from './table-changes.js';
import { type LearnTarget, type ShadowRefusal, learnTargetsOf, unlearn } from './translator.js';
import { Window } from './window.js';

interface Parts {
  readonly network: Network;
  readonly agent: Agent;
  readonly layout: Layout;
  readonly bridges: ReadonlyMap<string, Bridge>;
  readonly controlChannels?: ControlChannels;
  readonly tunnelOptions: readonly TunnelOption[];
  readonly datapathCache: boolean;
  readonly random: Random;
}

/** A shadow whose bridges hold their rules. */
export class RunningShadow implements Shadow {
  readonly #window: Window;
  readonly #recorder: Recorder;
  readonly #implantRunner: ImplantRunner;
  readonly #load: Load;
  readonly #exchanger: Exchanger;
  #learners?: (readonly [Bridge, LearnTarget[]])[];
  #lastTurn: Promise<unknown> = Promise.resolve();
  /** Whether the cache may hold decisions, and counts that the rules do not show yet. */
  #cacheInUse = false;
  #isRecording = true;
  #purged: Promise<unknown> = Promise.resolve();

  constructor(
    readonly runtime: RuntimeName,
    readonly ovsVersion: string,
    readonly refusals: readonly ShadowRefusal[],
    private readonly parts: Parts,
  ) {
    const { network, agent, layout, bridges, tunnelOptions, random } = parts;
    const window = (this.#window = new Window(bridges.size));
    const implantRunner = (this.#implantRunner = new ImplantRunner(
      network,
      bridges,
      random.fork('implants'),
    ));
    const load = (this.#load = new Load(agent, layout, (arrival) => this.#injection(arrival)));
    this.#recorder = new Recorder(layout, tunnelOptions);
    this.#exchanger = new Exchanger({ agent, layout, window, load, implantRunner });
  }

  async listen(): Promise<void> {
    const { agent, bridges } = this.parts;
    agent.onFrame = (tap, frame, timeUs) => this.#recorder.addFrame(tap, frame, timeUs);
    const listening = [...bridges].map(([name, { client }]) =>
      client.onPacketIn((packet) => {
        const background = isBackground(packet.frame);
        if (!background) this.#window.countPacketIn(name);
        if (this.#implantRunner.intercepts(name, packet) || background || !this.#isRecording)
          return;
        this.#recorder.addPacketIn(name, packet, agent.receivedAtUs);
      }),
    );
    await Promise.all(listening);
  }

  get quiet(): boolean {
    return this.#load.quiet;
  }

  get controlChannels(): ControlChannels | undefined {
    return this.parts.controlChannels;
  }

  client(name: string): SwitchClient {
    return present(this.parts.bridges.get(name), `switch ${name}`).client;
  }

  switch(name: string): SwitchAccess {
    const client = this.client(name);
    const access: SwitchAccess = {
      addRules: (rules) => this.#changeRules(() => client.addRules(rules)),
      removeRules: (filter) => this.#changeRules(() => client.removeRules(filter)),
      readRules: async (filter) => {
        // Rules with fields that the codec lacks are in no network, and so of no prober's concern.
        const truth = await this.#explained(client.readRules(filter, () => undefined));
        const { zones } = present(this.parts.bridges.get(name));
        return this.#implantRunner.report(
          name,
          truth?.flatMap((stats) => {
            const rule = zones.original(stats.rule);
            return rule ? { ...stats, rule } : [];
          }),
        );
      },
      readCounters: async (filter) => {
        if (!this.#implantRunner.speaksFor(name))
          return this.#explained(client.readCounters(filter));
        const told = await access.readRules(filter);
        return told?.map(({ rule, packets }) => ({ cookie: rule.options.cookie, packets }));
      },
    };
    return access;
  }

  hasTap(port: PortRef): boolean {
    const site = this.parts.layout.find(port);
    if (site?.losesFrames) return false;
    return site?.tap !== undefined || site?.isPatched === true;
  }

  exchange(packets: readonly Arrival[], options: ExchangeOptions): Promise<Capture> {
    return this.#inTurn(async () => {
      const items = packets.map((packet) => this.#injection(packet));
      await this.parts.layout.underlay.setNeighbours(this.parts.agent);
      if (!this.quiet) await this.settleCounters();
      const result = await this.#exchanger.run(items, options);
      this.#cacheInUse = true;
      return { ...result, ...this.#recorder.take() };
    });
  }

  async setRecording(on: boolean): Promise<void> {
    this.#isRecording = on;
    await this.parts.agent.call('record', { on });
    this.#recorder.take();
  }

  async settleCounters(): Promise<void> {
    const { agent, datapathCache } = this.parts;
    if (agent.failure) throw agent.failure;
    if (datapathCache && (this.#cacheInUse || !this.quiet)) {
      this.#cacheInUse = false;
      this.#purged = agent.call('appctl', { command: ['revalidator/purge'] });
    }
    await this.#purged;
  }

  forget(): Promise<void> {
    const { agent, bridges } = this.parts;
    this.#learners ??= [...bridges.values()].map((bridge) => [bridge, learnTargetsOf(bridge)]);
    const learners = this.#learners;
    return this.#changeRules(async () => {
      await Promise.all([
        agent.call('appctl', { command: ['dpctl/flush-conntrack'] }),
        agent.call('appctl', { command: ['fdb/flush'] }),
        ...learners.map(([bridge, targets]) => unlearn(bridge, targets)),
      ]);
    });
  }

  async plant(plantings: readonly Planting[]): Promise<void> {
    const sendings = [...this.parts.bridges].map(async ([name, { client, zones }]) => {
      const packets = plantings
        .filter((each) => each.switch === name)
        .map(({ frame, actions }) => ({ frame, actions: zones.actionsFor(actions) }));
      const [refusal] = packets.length > 0 ? await client.packetOut(packets) : [];
      if (!refusal) return;
      throw new UnavailableError(
        `The shadow of ${name} refused to track a connection (${refusal.reason}).`,
        'Use an Open vSwitch with connection tracking.',
      );
    });
    await this.#explained(Promise.all(sendings));
  }

  changeTables(name: string, changes: readonly TableChange[]): Promise<string[]> {
    const bridge = present(this.parts.bridges.get(name), `switch ${name}`);
    return this.#changeRules(() => changeTables(bridge, changes));
  }

  assumeTables(network: Network): void {
    for (const [name, bridge] of this.parts.bridges)
      bridge.sw = present(network.switches.get(name));
    this.#learners = undefined;
    this.#implantRunner.assumeTables(network);
  }

  setImplants(implants: readonly Implant[]): Promise<void> {
    return this.#inTurn(() => this.#changeRules(() => this.#implantRunner.setImplants(implants)));
  }

  async idleImplants(): Promise<Implant[]> {
    await this.settleCounters();
    return this.#explained(this.#implantRunner.idle());
  }

  startTraffic(traffic: Traffic): Promise<void> {
    return this.#inTurn(async () => {
      await this.parts.layout.underlay.setNeighbours(this.parts.agent);
      await this.#load.startTraffic(traffic, this.parts.random.bytes(8).toString('hex'));
    });
  }

  async stopTraffic(): Promise<void> {
    await this.#inTurn(() => this.#load.stopTraffic());
    // What is still under way would be counted as a probe.
    await this.exchange([], { taps: 'edge', lingerMs: 0 });
  }

  setBottlenecks(bottlenecks: readonly Bottleneck[]): Promise<void> {
    return this.#inTurn(() => this.#load.setBottlenecks(bottlenecks));
  }

  readBottlenecks(): ReturnType<Shadow['readBottlenecks']> {
    return this.#load.readBottlenecks();
  }

  stop(): Promise<void> {
    return this.parts.agent.stop();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #injection(arrival: Arrival): Item | undefined {
    return injectionOf(arrival, this.parts.layout, this.parts.tunnelOptions);
  }

  /** A cached decision would pass the new rules by, or credit them with earlier packets. */
  async #changeRules<T>(change: () => Promise<T>): Promise<T> {
    if (this.quiet) await this.settleCounters();
    return this.#explained(change());
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#lastTurn.then(work);
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }

  /** A channel knows only that it was closed. The agent knows why. */
  async #explained<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      throw this.parts.agent.failure ?? error;
    }
  }
}
