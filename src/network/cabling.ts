import { type Network, switchOf } from './network.js';
import type { PortRef } from './ports.js';

/** Answers what lies behind a port. */
export class Cabling {
  readonly #peers = new Map<string, Map<number, PortRef>>();

  constructor(private readonly network: Network) {
    for (const name of network.switches.keys()) this.#peers.set(name, new Map());
    for (const [a, b] of network.links) {
      this.#peers.get(a.switch)?.set(a.port, b);
      this.#peers.get(b.switch)?.set(b.port, a);
    }
  }

  /** The other end of the port's link. An edge port has none. */
  peer({ switch: name, port }: PortRef): PortRef | undefined {
    return this.#peers.get(name)?.get(port);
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
}
