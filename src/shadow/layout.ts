import { Cabling } from '../network/cabling.js';
import { InputError, present } from '../network/errors.js';
import type { AddressedHost } from '../network/hosts.js';
import { type Network, type Switch, switchOf } from '../network/network.js';
import { PORT, type Port, type PortRef, isTunnel, portAddress } from '../network/ports.js';
import type { Packet } from '../network/trajectory.js';
import type { TunnelOption } from '../openflow/switch-client.js';
import type { Blueprint, BridgeBlueprint } from './agent-calls.js';
import { hostBlueprint } from './host-layout.js';
import { mentionedSubfields } from './mentions.js';
import { PatchPanel } from './patch-panel.js';
import { decapsulate } from './tunnels/encapsulation.js';
import { type TunnelEnd, Underlay } from './tunnels/underlay.js';

/** With `patch`, cables become patch ports: quicker to build and to cross, but without queues. */
export type LinkKind = 'wire' | 'patch';

/** Where a port of the network lies in the shadow. */
export interface Site {
  readonly port: PortRef;
  readonly bridge: number;
  readonly linked: boolean;
  readonly down: boolean;
  /** An index into `Layout.taps`. A patch port has none. */
  readonly tap?: number;
  /** Whether its link runs through the patch panel, whose tap sees it. */
  readonly isPatched?: boolean;
  /** A tunnel port's tap carries encapsulated frames. */
  readonly tunnel?: TunnelEnd;
  /** The rules may send its tunnel to an IPv6 address, to which the shadow has no route. */
  readonly losesFrames?: boolean;
}

/** An interface at which frames can be captured. */
export interface Tap {
  /** Whether what it sees stays in the network. */
  readonly linked: boolean;
  /** The packet that a captured frame stands for, and the port that it passed. */
  unwrap(frame: Buffer, options: readonly TunnelOption[]): Packet & { readonly port: PortRef };
}

/** Open vSwitch keeps the numbers above for its reserved ports. */
const MAX_OVS_PORT = 0xfeff;
export const TAP_SETTINGS = 'mtu 9216 txqueuelen 4096 arp off up';
const BRIDGE_SETTINGS = ['other_config:controller-queue-size=512'];

/** Maps a network onto bridges and interfaces. Their names are generated: the network's are data. */
export class Layout {
  readonly blueprint: Blueprint = {
    bridges: [],
    cables: [],
    hosts: [],
    taps: [],
    ip: ['link set lo up'],
  };
  readonly taps: Tap[] = [];
  readonly panel?: PatchPanel;
  readonly underlay = new Underlay();
  readonly #sites = new Map<string, Map<number, Site>>();
  readonly #interfaces = new Map<string, string>();
  /** By address, the panel's interface that a port is patched to. */
  readonly #plugs = new Map<string, string>();
  readonly #cabling: Cabling;
  #hasIpv6Tunnels?: boolean;

  constructor(
    private readonly network: Network,
    links: LinkKind,
    hosts: readonly AddressedHost[] = [],
  ) {
    this.#cabling = new Cabling(network);
    if (links === 'patch') this.#plugLinks((this.panel = new PatchPanel(network)));
    for (const sw of network.switches.values()) this.#addSwitch(sw);
    for (const [a, b] of network.links) {
      const [one, other] = [this.site(a), this.site(b)];
      if (one.tap === undefined || one.down || other.down) continue;
      this.blueprint.cables.push([this.tapName(one), this.tapName(other)]);
    }
    this.#connectTunnels();
    hosts.forEach((host, index) => this.#addHost(host, index));
    this.underlay.addTo(this.blueprint);
    if (this.panel) this.#addPanel(this.panel);
  }

  find({ switch: name, port }: PortRef): Site | undefined {
    return this.#sites.get(name)?.get(port);
  }

  site(port: PortRef): Site {
    return this.find(port) ?? present<Site>(undefined, `port ${portAddress(port)}`);
  }

  tapName({ tap }: Site): string {
    return present(this.blueprint.taps[tap ?? -1], 'a tap');
  }

  #connectTunnels(): void {
    for (const sites of this.#sites.values()) {
      for (const { port, tunnel } of sites.values()) {
        if (!tunnel) continue;
        const peers = this.#cabling.tunnelPeers(port).map((peer) => this.site(peer.port).tunnel);
        this.underlay.connect(
          tunnel,
          peers.filter((peer) => peer !== undefined),
        );
      }
    }
  }

  #addHost(host: AddressedHost, index: number): void {
    const blueprint = hostBlueprint(host, index, this.tapName(this.site(host.port)));
    this.blueprint.hosts.push(blueprint);
    this.blueprint.ip.push(`link set ${blueprint.name} arp off up`);
  }

  #plugLinks(panel: PatchPanel): void {
    for (const link of this.network.links) {
      const ends = link.map((end) =>
        present(switchOf(this.network, end.switch).ports.get(end.port)),
      );
      if (!ends.every(isPlain) || isPatchPair(ends)) continue;
      for (const end of link)
        this.#plugs.set(portAddress(end), panel.plug(end, this.#interfaceName(end)));
    }
  }

  #addPanel(panel: PatchPanel): void {
    this.taps.push(panel);
    this.blueprint.taps.push(panel.tapName);
    for (const name of panel.addTo(this.blueprint))
      this.blueprint.ip.push(`link set ${name} ${TAP_SETTINGS}`);
  }

  #addSwitch(sw: Switch): void {
    const bridge = this.blueprint.bridges.length;
    const name = bridgeName(bridge);
    // Nothing depends on a shadow's datapath ids, and a network may repeat one.
    const dpid = (bridge + 1).toString(16);
    const ports: BridgeBlueprint['ports'] = [];
    this.blueprint.bridges.push({ name, dpid, settings: BRIDGE_SETTINGS, ports });
    this.#sites.set(sw.name, new Map());
    const local = { switch: sw.name, port: PORT.LOCAL };
    this.#addSite({ port: local, bridge, linked: false, down: false }, name);
    for (const port of sw.ports.values()) {
      const ref = { switch: sw.name, port: port.number };
      if (port.number < 1 || port.number > MAX_OVS_PORT) {
        throw new InputError(
          `Port ${portAddress(ref)} cannot be mirrored: Open vSwitch numbers ports from 1 to ${MAX_OVS_PORT}. Give it such a number in the network file and in the rules.`,
        );
      }
      const params = { interface: this.#addPort(ref, port, bridge), settings: vlanSettings(port) };
      ports.push({ name: this.#interfaceName(ref), number: port.number, params });
    }
  }

  /** Returns the settings of its interface. */
  #addPort(ref: PortRef, port: Port, bridge: number): string[] {
    const peer = this.#cabling.peer(ref);
    const far = peer && switchOf(this.network, peer.switch).ports.get(peer.port);
    const site = { port: ref, bridge, linked: peer !== undefined, down: port.down === true };
    const plug = this.#plugs.get(portAddress(ref));
    if (far && (plug !== undefined || isPatchPair([port, far]))) {
      this.#addSite({ ...site, isPatched: plug !== undefined });
      return ['type=patch', `options:peer=${plug ?? this.#interfaceName(peer)}`];
    }
    // A tunnel that is down, or cabled to another kind of port, has nothing to encapsulate for.
    if (isTunnel(port) && !port.down && (!far || (isTunnel(far) && !far.down))) {
      const tunnel = this.underlay.add(port, far);
      const losesFrames = tunnel.remote === undefined && this.#usesIpv6Tunnels();
      this.#addSite({ ...site, tunnel, losesFrames }, tunnel.tapName);
      return tunnel.settings;
    }
    this.#addSite(site, this.#interfaceName(ref));
    return ['type=tap'];
  }

  #usesIpv6Tunnels(): boolean {
    return (this.#hasIpv6Tunnels ??= [...mentionedSubfields(this.network)].some(
      ({ field }) => field === 'tun_ipv6_dst',
    ));
  }

  #addSite(untapped: Site, tapName?: string): void {
    const site = tapName === undefined ? untapped : { ...untapped, tap: this.taps.length };
    this.#sites.get(site.port.switch)?.set(site.port.port, site);
    if (tapName === undefined) return;
    const { port, linked, tunnel } = site;
    this.taps.push({
      linked,
      unwrap: (frame, options) =>
        tunnel ? { ...decapsulate(frame, tunnel, options), port } : { frame, port },
    });
    this.blueprint.taps.push(tapName);
    if (!site.down) this.blueprint.ip.push(`link set ${tapName} ${TAP_SETTINGS}`);
  }

  #interfaceName(port: PortRef): string {
    const name = this.#interfaces.get(portAddress(port)) ?? `p${this.#interfaces.size}`;
    this.#interfaces.set(portAddress(port), name);
    return name;
  }
}

export function bridgeName(bridge: number): string {
  return `b${bridge}`;
}

function isPlain(port: Port): boolean {
  return port.down !== true && !isTunnel(port);
}

function isPatchPair(ends: readonly Port[]): boolean {
  return ends.every(isPlain) && ends.some(({ type }) => type === 'patch');
}

function vlanSettings({ tag, trunks }: Port): string[] {
  if (tag !== undefined) return [`tag=${tag}`];
  return trunks?.length ? [`trunks=${trunks.join()}`] : [];
}
