import { throughStore } from '../audit/through-store.js';
import { parsePortAddress } from '../formats/port-address.js';
import { InputError } from '../network/errors.js';
import { withDefaults } from '../network/hosts.js';
import type { Network, Switch } from '../network/network.js';
import { type Port, isTunnel, portAddress } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type {
  ExecDocument,
  ImplantsDocument,
  LinkDocument,
  PingDocument,
  SentDocument,
  TestbedDocument,
} from '../report/documents/testbed.js';
import type { LaunchOptions } from '../shadow/runtimes/launch.js';
import { type OpenShadow, openShadow } from '../shadow/shadow.js';
import type { OutputSink } from './command-output.js';
import { type ControllerSettings, Controllers } from './controllers/controllers.js';
import { type Dump, startDump } from './dump.js';
import { type HostProcess, Hosts, type SpawnRequest, sharedFolder } from './hosts.js';
import { Implants } from './implants.js';
import { TestbedLinks } from './links.js';
import { DEFAULT_TIMEOUT_MS, pingHosts } from './ping/ping.js';
import * as requests from './requests.js';
import { sendPacket } from './send.js';
import { readNetwork } from './tables.js';

export interface TestbedOptions extends WorkOptions, Pick<LaunchOptions, 'runtime' | 'image'> {
  readonly controllers?: readonly ControllerSettings[];
  /** Leaves the wait for the controllers to the first ping, `send` or audit. */
  readonly waitsLater?: boolean;
  /** A folder that the hosts may write to, and in which their commands start. */
  readonly share?: string;
  readonly db?: string;
  /** Starts the container in place of the Docker runtime, with that folder mounted. */
  readonly startContainer?: (
    shared?: string,
  ) => ReturnType<Required<LaunchOptions>['startContainer']>;
}

/** Open vSwitch forgets the neighbours of an idle tunnel after 15 minutes. */
const NEIGHBOURS_MS = 300_000;

/** Starts a network's switches, links, rules and hosts. An abort, then or later, removes them. */
export async function startTestbed(given: Network, options: TestbedOptions = {}): Promise<Testbed> {
  const { runtime, image, controllers = [], startContainer, signal, onProgress } = options;
  const shared = options.share === undefined ? undefined : await sharedFolder(options.share);
  const [network] = await throughStore([given], options);
  const parts = await openShadow(withEveryPortCabled(network), {
    ...{ seed: 0, runtime, image, shared, signal, onProgress },
    hosts: withDefaults(network.hosts),
    controllable: controllers.length > 0,
    datapathCache: true,
    startContainer: startContainer && (() => startContainer(shared)),
  });
  return Testbed.on(network, parts, { ...options, share: shared });
}

/** A running testbed. Commands and dumps run side by side; all else takes turns. */
export class Testbed implements AsyncDisposable {
  readonly #hosts: Hosts;
  readonly #links: TestbedLinks;
  readonly #implants: Implants;
  #controllers: Controllers;
  #upkeep?: NodeJS.Timeout;
  #lastTurn: Promise<unknown> = Promise.resolve();

  private constructor(
    /** As it was given. */
    readonly network: Network,
    private readonly parts: OpenShadow,
    private readonly shared?: string,
  ) {
    this.#hosts = new Hosts(withDefaults(network.hosts), parts.agent, shared);
    this.#links = new TestbedLinks(network, this.#hosts.all, parts);
    this.#implants = new Implants(parts.shadow);
    this.#controllers = new Controllers([], parts, this.#implants);
  }

  static async on(network: Network, parts: OpenShadow, options: TestbedOptions): Promise<Testbed> {
    const testbed = new Testbed(network, parts, options.share);
    try {
      await testbed.#start(options);
      return testbed;
    } catch (error) {
      await testbed.stop();
      throw error;
    }
  }

  describe(): Omit<TestbedDocument, 'name' | 'pid' | 'startedAt' | 'expiresAt'> {
    const { shadow, agent } = this.parts;
    return {
      version: 1,
      network: this.network.name,
      runtime: shadow.runtime,
      ovsVersion: shadow.ovsVersion,
      switches: [...this.network.switches.keys()],
      hosts: this.#hosts.all.map(({ name, port, ips, mac }) => {
        return { name, port: portAddress(port), ips: [...ips], mac };
      }),
      links: this.#links.describe(),
      controllers: this.#controllers.describe(),
      implants: this.#implants.texts,
      shared: this.shared,
      failure: agent.failure?.message,
    };
  }

  async exec(request: requests.ExecRequest, signal?: AbortSignal): Promise<ExecDocument> {
    return this.#hosts.exec(requests.checked(requests.execRequest, request), signal);
  }

  spawn({ terminal, ...request }: SpawnRequest, sink: OutputSink): HostProcess {
    return this.#hosts.spawn(
      { ...requests.checked(requests.execRequest, request), terminal },
      sink,
    );
  }

  async dump(
    { ports, count }: { readonly ports: readonly string[]; readonly count?: number },
    output: Parameters<typeof startDump>[2],
  ): Promise<Dump> {
    if (ports.length === 0) throw new InputError('Name a port or a host to capture at.');
    const parsed = ports.map((port) => parsePortAddress(port, this.network));
    return startDump(this.parts, { ports: parsed, count }, output);
  }

  ping(request: requests.PingRequest, signal?: AbortSignal): Promise<PingDocument> {
    return this.#inTurn(async () => {
      const checked = requests.checked(requests.pingRequest, request);
      await this.#controllers.ready(signal, checked.timeoutMs ?? DEFAULT_TIMEOUT_MS);
      await this.#renewImplants();
      const withoutController = this.#controllers.orphaned;
      const setting = {
        ...{ parts: this.parts, hosts: this.#hosts, links: this.#links, signal },
        network: this.network,
        readNetwork: () => this.#readNetwork(),
        hasController: this.#controllers.exist && withoutController.length === 0,
      };
      const { pings, loops } = await pingHosts(setting, checked);
      if (loops) await this.#stopCircling();
      const answered = pings.filter((ping) => ping.answered).length;
      return { version: 1, sent: pings.length, answered, pings, withoutController };
    });
  }

  /** Resolves when the controllers have reacted, if they do so at once. */
  link(request: requests.LinkRequest): Promise<LinkDocument> {
    return this.#inTurn(async () => {
      const { port, ...change } = requests.checked(requests.linkRequest, request);
      const link = await this.#links.change(parsePortAddress(port, this.network), change);
      if (change.state) await this.#controllers.quiet(performance.now());
      return link;
    });
  }

  send(request: requests.SendRequest, signal?: AbortSignal): Promise<SentDocument> {
    return this.#inTurn(async () => {
      const checked = requests.checked(requests.sendRequest, request);
      if ((checked.packet ?? checked.to) === undefined)
        throw new InputError('Say which packet to send, or to which host.');
      // Without its controller a switch drops much, and a test that expects a drop would pass.
      await this.#controllers.ready(signal);
      await this.#renewImplants();
      const sent = await sendPacket(this.network, this.parts, checked, {
        heldMs: 1.5 * (this.#links.totalDelayMs + this.#implants.totalDelayMs),
        isBusy: (since, seenAt) => this.#controllers.isBusy(since, seenAt),
      });
      if (sent.loops) await this.#stopCircling();
      return sent;
    });
  }

  /** The network with the tables that its switches hold now. */
  capture(): Promise<Network> {
    return this.#inTurn(() => this.#readNetwork());
  }

  /** Resolves with all the implants that are now in place. */
  implant(request: requests.ImplantRequest): Promise<ImplantsDocument> {
    return this.#inTurn(async () => {
      const { implants, clear } = requests.checked(requests.implantRequest, request);
      const texts = clear ? implants : [...this.#implants.texts, ...implants];
      const now = await this.#readNetwork();
      await this.#implants.set(texts, now);
      await this.#dropCachedDecisions();
      return { version: 1, implants: this.#implants.texts, notes: this.#implants.notesOn(now) };
    });
  }

  /** Probes these very switches against the tables that they hold. Hosts and controllers wait. */
  audit(request: requests.TestbedAuditRequest, work: WorkOptions = {}): Promise<AuditDocument> {
    return this.#inTurn(async () => {
      const options = requests.checked(requests.auditRequest, request);
      // The scan is slow to load, and few testbeds are audited.
      const { auditTestbed } = await import('./audit.js');
      await this.#controllers.ready(work.signal, DEFAULT_TIMEOUT_MS);
      const subject = {
        shadow: this.parts.shadow,
        links: this.#links,
        implants: this.#implants,
        readNetwork: () => this.#readNetwork(),
      };
      return this.#alone(() => auditTestbed(subject, { ...work, ...options }));
    });
  }

  /** Resolves when nothing of the testbed remains. */
  async stop(): Promise<void> {
    clearInterval(this.#upkeep);
    await Promise.all([this.#controllers.stop(), this.parts.shadow.stop()]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #start({ controllers = [], waitsLater, image, signal }: TestbedOptions): Promise<void> {
    const { shadow, agent, layout } = this.parts;
    const [refusal] = shadow.refusals;
    if (refusal) {
      const reason = `${refusal.switch} refused ${refusal.what}: ${refusal.reason}.`;
      throw new InputError(reason, refusal.place);
    }
    await shadow.setRecording(false);
    await this.#hosts.arrangeFiles(shadow.runtime);
    await this.#links.start();
    const teachTunnels = (): Promise<void> => layout.underlay.setNeighbours(agent);
    await teachTunnels();
    this.#upkeep = setInterval(
      () => void teachTunnels().catch(() => undefined),
      NEIGHBOURS_MS,
    ).unref();
    this.#controllers = new Controllers(controllers, this.parts, this.#implants, image);
    signal?.addEventListener('abort', () => void this.stop(), { once: true });
    if (!waitsLater) await this.#controllers.ready(signal);
  }

  #readNetwork(): Promise<Network> {
    return readNetwork(this.network, this.parts, this.#links);
  }

  /** A controller may have changed the tables under them, or deleted their rules. */
  async #renewImplants(): Promise<void> {
    const { texts } = this.#implants;
    if (texts.length === 0 || !this.#controllers.exist) return;
    await this.#implants.set(texts, await this.#readNetwork());
    await this.#dropCachedDecisions();
  }

  #dropCachedDecisions(): Promise<unknown> {
    return this.parts.agent.call('appctl', { command: ['revalidator/purge'] });
  }

  /** Runs `work` on switches that are at rest, with neither hosts nor controllers to stir them. */
  #alone<T>(work: () => Promise<T>): Promise<T> {
    const { shadow } = this.parts;
    return this.#controllers.whileHeld(() =>
      this.#links.whileForProbes(async () => {
        // This also stops whatever circles.
        await shadow.exchange([], { taps: 'edge', lingerMs: 0 });
        await shadow.setRecording(true);
        return work().finally(() => shadow.setRecording(false));
      }),
    );
  }

  #stopCircling(): Promise<void> {
    return this.#alone(() => Promise.resolve());
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#lastTurn.then(work).catch((error: unknown) => {
      // A channel knows only that it was closed. The agent knows why.
      throw this.parts.agent.failure ?? error;
    });
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }
}

/** A patch port cannot be tapped or cut, and a port that is down may be brought up. */
function withEveryPortCabled(network: Network): Network {
  const cabled = (port: Port): Port =>
    isTunnel(port) ? port : { ...port, type: 'system', down: undefined };
  const switches = Array.from(network.switches, ([name, sw]): [string, Switch] => [
    name,
    { ...sw, ports: new Map(Array.from(sw.ports, ([number, port]) => [number, cabled(port)])) },
  ]);
  return { ...network, switches: new Map(switches) };
}
