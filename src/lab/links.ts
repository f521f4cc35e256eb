import { setTimeout as sleep } from 'node:timers/promises';
import { Cabling } from '../network/cabling.js';
import { InputError, UnavailableError } from '../network/errors.js';
import type { AddressedHost } from '../network/hosts.js';
import { type Network, switchOf } from '../network/network.js';
import { type PortRef, isOrdinaryPort, portAddress } from '../network/ports.js';
import type { LinkDocument } from '../report/documents/testbed.js';
import type { Emulation } from '../shadow/agent-calls.js';
import { hostInterface } from '../shadow/host-layout.js';
import { TAP_SETTINGS } from '../shadow/layout.js';
import type { OpenShadow } from '../shadow/shadow.js';

type Settings = Omit<LinkDocument, 'version' | 'ends'>;

/** A link between switches, a host's cable, or an edge port with nothing in it. */
interface Link {
  readonly ports: readonly PortRef[];
  readonly host?: AddressedHost;
  /** Its interfaces in the testbed. With a host, that one's comes last. */
  readonly devices: readonly string[];
  settings: Settings;
}

/** What is to happen to the frames that come out of one interface and go into the other. */
interface Treatment {
  readonly isUnplugged?: boolean;
  readonly emulation?: Emulation;
  readonly rateMbps?: number;
}

const PLAIN: Settings = { state: 'up', rateMbps: 0, lossPercent: 0, delayMs: 0 };
const PORT_STATE_TIMEOUT_MS = 30_000;
/** OpenFlow's OFPPS_LINK_DOWN. */
const LINK_DOWN = 1;
const MAX_FRAME_BYTES = 9216;

/** Cuts and mends the links of a testbed, and gives them a rate, loss and delay. */
export class TestbedLinks {
  readonly #byPort = new Map<string, Link>();
  /** By the interface that the frames come out of. */
  readonly #applied = new Map<string, Treatment>();
  readonly #emulators = new Set<string>();
  #isForProbes = false;

  constructor(
    private readonly network: Network,
    hosts: readonly AddressedHost[],
    private readonly parts: OpenShadow,
  ) {
    const { layout } = parts;
    const add = (ports: readonly PortRef[], host?: AddressedHost, ...more: string[]): void => {
      const devices = [...ports.map((port) => layout.tapName(layout.site(port))), ...more];
      const link = { ports, host, devices, settings: PLAIN };
      for (const port of ports) this.#byPort.set(portAddress(port), link);
    };
    for (const ports of network.links) add(ports);
    const cabling = new Cabling(network);
    for (const { name, ports } of network.switches.values()) {
      for (const port of ports.keys())
        if (!cabling.peer({ switch: name, port })) add([{ switch: name, port }]);
    }
    hosts.forEach((host, index) => add([host.port], host, hostInterface(index)));
  }

  /** Takes down the ports that the network has down, and tags the frames of hosts in a VLAN. */
  async start(): Promise<void> {
    await this.setStates(
      (end) => switchOf(this.network, end.switch).ports.get(end.port)?.down === true,
    );
    await this.#apply();
  }

  /** Makes a link down if either of its ends is to be, and else up. */
  async setStates(isDown: (port: PortRef) => boolean): Promise<void> {
    for (const state of ['down', 'up'] as const) {
      const isDue = ({ ports, settings }: Link): boolean =>
        settings.state !== state && ports.some(isDown) === (state === 'down');
      await this.#setState([...this.#all()].filter(isDue), state);
    }
  }

  /** Resolves when the switches know of it. Settings that are left out stay as they are. */
  async change(port: PortRef, { state, ...shape }: Partial<Settings>): Promise<LinkDocument> {
    const address = portAddress(port);
    const link = this.#byPort.get(address);
    if (!link || !isOrdinaryPort(port.port)) throw new InputError(`${address} has no link.`);
    if (state === 'down' && this.#isTunnel(link)) {
      const remedy = 'Give it 100% loss to stop its traffic.';
      throw new InputError(`${address} is a tunnel, which has no carrier to lose. ${remedy}`);
    }
    if (link.devices.length < 2 && Object.values(shape).some(Boolean))
      throw new InputError(
        `${address} has neither a link nor a host, so there is nothing to shape.`,
      );
    const { rateMbps, lossPercent, delayMs } = link.settings;
    link.settings = {
      state: link.settings.state,
      rateMbps: shape.rateMbps ?? rateMbps,
      lossPercent: shape.lossPercent ?? lossPercent,
      delayMs: shape.delayMs ?? delayMs,
    };
    await this.#apply();
    if (state) await this.#setState([link], state);
    return documentOf(link);
  }

  at(port: PortRef): Settings {
    return this.#byPort.get(portAddress(port))?.settings ?? PLAIN;
  }

  /** Those that are not simply up. */
  describe(): LinkDocument[] {
    const isPlain = ({ state, ...shape }: Settings): boolean =>
      state === 'up' && !Object.values(shape).some(Boolean);
    return [...this.#all()].filter(({ settings }) => !isPlain(settings)).map(documentOf);
  }

  /** The most that links can hold up a packet that crosses each of them once. */
  get totalDelayMs(): number {
    const queueMs = ({ rateMbps }: Settings): number => (rateMbps > 0 ? 50 + 12 / rateMbps : 0);
    return [...this.#all()].reduce(
      (sum, { settings }) => sum + settings.delayMs + queueMs(settings),
      0,
    );
  }

  /** For the length of `work`, hosts are unplugged and links are ideal. No switch sees a change. */
  async whileForProbes<T>(work: () => Promise<T>): Promise<T> {
    this.#isForProbes = true;
    try {
      await this.#apply();
      return await work();
    } finally {
      this.#isForProbes = false;
      await this.#apply();
    }
  }

  #all(): Set<Link> {
    return new Set(this.#byPort.values());
  }

  #isTunnel({ ports }: Link): boolean {
    return ports.some((port) => this.parts.layout.site(port).tunnel);
  }

  async #setState(links: readonly Link[], state: Settings['state']): Promise<void> {
    if (links.length === 0) return;
    const { agent, shadow } = this.parts;
    const lines = links.flatMap(({ devices }) =>
      devices.map((each) => `link set ${each} ${state}`),
    );
    await agent.run(['ip', '-batch', '-'], lines);
    for (const link of links) link.settings = { ...link.settings, state };

    const deadline = performance.now() + PORT_STATE_TIMEOUT_MS;
    for (const end of links.flatMap((link) => (this.#isTunnel(link) ? [] : link.ports))) {
      for (;;) {
        const known = await shadow.client(end.switch).readPorts();
        const isDown = (known?.find(({ port }) => port === end.port)?.state ?? 0) & LINK_DOWN;
        if (Boolean(isDown) === (state === 'down')) break;
        if (performance.now() > deadline)
          throw new UnavailableError(`${portAddress(end)} did not go ${state}.`, 'Try again.');
        await sleep(5);
      }
    }
    // Cached decisions would otherwise go on using the port for a moment.
    await agent.call('appctl', { command: ['revalidator/purge'] });
  }

  #treatment({ host, settings }: Link, isTowardsHost: boolean): Treatment {
    if (this.#isForProbes) return { isUnplugged: host !== undefined };
    const { rateMbps, delayMs, lossPercent } = settings;
    const vlan = host?.vlan && { [isTowardsHost ? 'popVlan' : 'pushVlan']: host.vlan };
    const isEmulated = vlan !== undefined || delayMs > 0 || lossPercent > 0;
    const emulation = isEmulated
      ? { delayMs, loss: lossPercent / 100, ...(vlan || {}) }
      : undefined;
    return { emulation, rateMbps: rateMbps > 0 ? rateMbps : undefined };
  }

  /** Brings the kernel's filters and queues into line with the settings. */
  async #apply(): Promise<void> {
    const [ip, tc]: [string[], string[]] = [[], []];
    for (const link of this.#all()) {
      const [one, other] = link.devices;
      if (one === undefined || other === undefined) continue;
      await this.#treat(one, other, this.#treatment(link, true), ip, tc);
      await this.#treat(other, one, this.#treatment(link, false), ip, tc);
    }
    if (ip.length > 0) await this.parts.agent.run(['ip', '-batch', '-'], ip);
    if (tc.length > 0) await this.parts.agent.run(['tc', '-batch', '-'], tc);
  }

  async #treat(
    near: string,
    far: string,
    now: Treatment,
    ip: string[],
    tc: string[],
  ): Promise<void> {
    const before = this.#applied.get(near) ?? {};
    this.#applied.set(near, now);
    const emulator = `e-${near}`;
    if (now.emulation ?? before.emulation) {
      // One that is no longer used must not hand back what it still holds.
      await this.parts.agent.call('emulate', { name: emulator, ...(now.emulation ?? { loss: 1 }) });
    }
    if (now.emulation && !this.#emulators.has(emulator)) {
      this.#emulators.add(emulator);
      ip.push(`link set ${emulator} ${TAP_SETTINGS}`);
      tc.push(`qdisc add dev ${emulator} clsact`, redirect(emulator, far));
    }
    // This filter stands before the cable's own.
    const [from, to] = [before, now].map(({ isUnplugged, emulation }) =>
      isUnplugged ? 'lo' : emulation && emulator,
    );
    if (from && from !== to) tc.push(`filter del dev ${near} ingress pref 1`);
    if (to && from !== to) tc.push(redirect(near, to));
    if (now.rateMbps !== before.rateMbps) tc.push(`qdisc replace dev ${far} root ${queueOf(now)}`);
  }
}

function documentOf({ ports, host, settings }: Link): LinkDocument {
  return {
    version: 1,
    ends: [...ports.map(portAddress), ...(host ? [host.name] : [])],
    ...settings,
  };
}

function redirect(from: string, to: string): string {
  return `filter add dev ${from} ingress pref 1 u32 match u32 0 0 action mirred egress redirect dev ${to}`;
}

function queueOf({ rateMbps }: Treatment): string {
  if (rateMbps === undefined) return 'noqueue';
  const bitsPerSecond = Math.round(rateMbps * 1e6);
  const burstBytes = Math.max(MAX_FRAME_BYTES, Math.round(bitsPerSecond / 8 / 250));
  return `tbf rate ${bitsPerSecond}bit burst ${burstBytes} latency 50ms`;
}
