import { ipv4Of, ipv6Of } from './addresses.js';
import type { Headers } from './fields.js';
import { type Match, makeMatch, matches } from './match.js';
import { type Network, switchOf } from './network.js';
import { type Port, type PortRef, keyOf } from './ports.js';

/** A tunnel port, and what a packet must carry to arrive there: a destination, and perhaps a key. */
export interface TunnelPeer {
  readonly port: PortRef;
  readonly match: Match;
}

/** Answers what lies behind a port. */
export class Cabling {
  readonly #peers = new Map<string, Map<number, PortRef>>();
  /** By switch and number; made for a port when it is first asked about. */
  readonly #tunnelPeers = new Map<string, readonly TunnelPeer[]>();
  readonly #addressed: (readonly [PortRef, Port])[] = [];

  constructor(private readonly network: Network) {
    for (const name of network.switches.keys()) this.#peers.set(name, new Map());
    for (const [a, b] of network.links) {
      this.#peers.get(a.switch)?.set(a.port, b);
      this.#peers.get(b.switch)?.set(b.port, a);
    }
    for (const { name, ports } of network.switches.values()) {
      for (const port of ports.values()) {
        if (port.address === undefined) continue;
        const ref = { switch: name, port: port.number };
        if (!this.peer(ref)) this.#addressed.push([ref, port]);
      }
    }
  }

  /** The other end of the port's link. An edge port has none. */
  peer({ switch: name, port }: PortRef): PortRef | undefined {
    return this.#peers.get(name)?.get(port);
  }

  /** Where a packet that leaves by the port arrives: across its link, or at its tunnel's destination. */
  next(port: PortRef, metadata: Headers = {}): PortRef | undefined {
    const peer = this.peer(port);
    if (peer || this.#addressed.length === 0) return peer;
    return this.tunnelPeers(port).find(({ match }) => matches(match, metadata))?.port;
  }

  /** The ports that a tunnel port with an address can send to. It stays an edge port for the rest. */
  tunnelPeers(ref: PortRef): readonly TunnelPeer[] {
    const near = this.#portAt(ref);
    if (near?.address === undefined || this.peer(ref)) return [];
    const key = `${ref.port} ${ref.switch}`;
    let peers = this.#tunnelPeers.get(key);
    if (peers) return peers;
    const byAddress = new Map<string, TunnelPeer>();
    for (const [port, far] of this.#addressed) {
      const { address = '', type, options } = far;
      if (type !== near.type || address === near.address || far.down) continue;
      if (!takes(near, address) || !takes(far, near.address)) continue;
      // A port that names the sender comes before one that takes any.
      if (byAddress.has(address) && options.remote_ip === 'flow') continue;
      const field = address.includes(':') ? 'tun_ipv6_dst' : 'tun_dst';
      const value = keyOf(far, 'in_key');
      const keyed = value === undefined ? [] : [{ field: 'tun_id', value } as const];
      const match = makeMatch([{ field, value: valueOf(address) ?? 0n }, ...keyed]);
      byAddress.set(address, { port, match });
    }
    this.#tunnelPeers.set(key, (peers = [...byAddress.values()]));
    return peers;
  }

  /** The far ends of all of a switch's links. */
  peersOf(name: string): PortRef[] {
    return [...(this.#peers.get(name)?.values() ?? [])];
  }

  /** The ports that are up and in no link: of one switch, or of them all. */
  edgePorts(name?: string): PortRef[] {
    if (name === undefined) {
      return [...this.network.switches.keys()].flatMap((each) => this.edgePorts(each));
    }
    return [...switchOf(this.network, name).ports.values()]
      .filter(({ down }) => !down)
      .map(({ number }) => ({ switch: name, port: number }))
      .filter((port) => !this.peer(port));
  }

  #portAt({ switch: name, port }: PortRef): Port | undefined {
    return this.network.switches.get(name)?.ports.get(port);
  }
}

function takes({ options: { remote_ip: remote = '' } }: Port, address: string): boolean {
  return remote === 'flow' || valueOf(remote) === valueOf(address);
}

function valueOf(address: string): bigint | undefined {
  return ipv4Of(address) ?? ipv6Of(address);
}
