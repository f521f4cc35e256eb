import type { AddressedHost } from '../network/hosts.js';
import { type Network, countRules } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import { Random } from '../network/random.js';
import type { SwitchClient, TunnelOption } from '../openflow/switch-client.js';
import type { TappedNetwork } from '../probing/testbed.js';
import { Agent } from './agent.js';
import { Bridge } from './bridge.js';
import { type ControlChannels, listenForController } from './control-channels.js';
import type { Implant } from './implants/implant.js';
import { Layout, type LinkKind } from './layout.js';
import { type Bottleneck, TRAILER, type Traffic } from './load.js';
import { RunningShadow } from './running.js';
import { type LaunchOptions, launch } from './runtimes/launch.js';
import type { RuntimeName } from './runtimes/runtime.js';
import type { TableChange } from './table-changes.js';
import { type ShadowRefusal, mirrorSwitch } from './translator.js';
import { tunnelOptionsOf } from './tunnels/option-map.js';
import { Zones } from './zones.js';

export interface ShadowOptions extends LaunchOptions {
  /** For implants and background traffic, which draw apart from the probes. */
  readonly seed: number;
  readonly implants?: readonly Implant[];
  readonly links?: LinkKind;
  /** To be started on their ports. An audit's shadow has none. */
  readonly hosts?: readonly AddressedHost[];
  /** Gives the switches their own datapath ids, and `controlChannels`. */
  readonly controllable?: boolean;
  /**
   * Whether the switches cache their decisions, as they do in production. Without it, counters
   * never lag and probes pass sooner. It is on by default for an `image`, whose cache is on trial.
   */
  readonly datapathCache?: boolean;
}

/** A network mirrored into real Open vSwitch bridges, in namespaces with no way out. */
export interface Shadow extends TappedNetwork, AsyncDisposable {
  readonly runtime: RuntimeName;
  readonly ovsVersion: string;
  readonly refusals: readonly ShadowRefusal[];
  readonly controlChannels?: ControlChannels;
  /** A switch's management connection, which implants do not lie to. */
  client(name: string): SwitchClient;
  /** Changes a switch's tables in place, and returns the reasons of any refusals. */
  changeTables(name: string, changes: readonly TableChange[]): Promise<string[]>;
  /** Unless it is on, as it is at first, nothing is kept for `exchange` to return. */
  setRecording(on: boolean): Promise<void>;
  /** Tells it what its switches hold, after a controller has changed that. */
  assumeTables(network: Network): void;
  /** Replaces the implants. */
  setImplants(implants: readonly Implant[]): Promise<void>;
  /** The implants that have done nothing to any frame since they were set. */
  idleImplants(): Promise<Implant[]>;
  /** Replaces the background traffic. No capture holds it. */
  startTraffic(traffic: Traffic): Promise<void>;
  stopTraffic(): Promise<void>;
  /** Replaces the bottlenecks. What they drop is not `lost`. */
  setBottlenecks(bottlenecks: readonly Bottleneck[]): Promise<void>;
  /** What each bottleneck has passed and dropped since it was set, by the kernel's count. */
  readBottlenecks(): Promise<{ port: PortRef; sent: number; dropped: number }[]>;
  /** Resolves when nothing of the shadow remains. */
  stop(): Promise<void>;
}

const DAEMON_SETTINGS = [
  'other_config:n-handler-threads=1',
  'other_config:n-revalidator-threads=1',
  'other_config:stats-update-interval=2000000000',
];
const NO_CACHE = 'other_config:flow-limit=0';
const PROGRESS_MS = 250;

/** A shadow with what it is made of, for whoever runs more in it than probes. */
export interface OpenShadow {
  readonly shadow: Shadow;
  readonly agent: Agent;
  readonly layout: Layout;
  readonly bridges: ReadonlyMap<string, Bridge>;
  readonly tunnelOptions: readonly TunnelOption[];
}

export async function startShadow(network: Network, options: ShadowOptions): Promise<Shadow> {
  return (await openShadow(network, options)).shadow;
}

export async function openShadow(network: Network, options: ShadowOptions): Promise<OpenShadow> {
  const { signal, onProgress, datapathCache = options.image !== undefined } = options;
  signal?.throwIfAborted();
  const layout = new Layout(network, options.links ?? 'wire', options.hosts);
  const { runtime, process } = await launch(options);
  const agent = new Agent(process, signal);
  try {
    onProgress?.({ task: 'starting the shadow' });
    await agent.load();
    const settings = datapathCache ? DAEMON_SETTINGS : [...DAEMON_SETTINGS, NO_CACHE];
    const ovsVersion = await agent.call('build', {
      ...layout.blueprint,
      settings,
      trailer: TRAILER,
    });
    await layout.underlay.start(agent);
    await layout.panel?.start(agent);
    const controlChannels = options.controllable
      ? await listenForController(agent, network)
      : undefined;
    const bridges = await openBridges(agent, network);
    const tunnelOptions = tunnelOptionsOf(network);

    // All at once: a turn of the daemon takes 50 messages from each bridge, however long it lasts.
    const total = countRules(network);
    const report = (): void =>
      onProgress?.({
        task: 'installing rules',
        done: Math.min(agent.messagesWritten, total),
        total,
      });
    report();
    const reporting = setInterval(report, PROGRESS_MS);
    const refusals = await Promise.all(
      bridges.map((bridge) => mirrorSwitch(bridge, tunnelOptions)),
    ).finally(() => clearInterval(reporting));

    const byName = new Map(bridges.map((bridge) => [bridge.sw.name, bridge]));
    const parts = { agent, layout, bridges: byName, tunnelOptions };
    const shadow = new RunningShadow(runtime, ovsVersion, refusals.flat(), {
      ...parts,
      network,
      controlChannels,
      datapathCache,
      random: new Random(options.seed).fork('shadow'),
    });
    await shadow.listen();
    await shadow.setImplants(options.implants ?? []);
    return { ...parts, shadow };
  } catch (error) {
    const cause = agent.failure ?? error;
    await agent.stop();
    throw cause;
  }
}

function openBridges(agent: Agent, { switches }: Network): Promise<Bridge[]> {
  return Promise.all(
    [...switches.values()].map((sw, index) => Bridge.open(agent, sw, index, new Zones(sw, index))),
  );
}
