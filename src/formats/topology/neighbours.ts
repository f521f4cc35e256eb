import type { Topology } from './topology.js';

/** Walks the links that are up. */
export class Neighbours {
  readonly #of = new Map<string, { port: number; neighbour: string }[]>();

  constructor({ switches, links }: Topology) {
    for (const name of switches.keys()) this.#of.set(name, []);
    for (const [a, b] of links) {
      if ([a, b].some((end) => switches.get(end.switch)?.ports.get(end.port)?.down)) continue;
      this.#of.get(a.switch)?.push({ port: a.port, neighbour: b.switch });
      this.#of.get(b.switch)?.push({ port: b.port, neighbour: a.switch });
    }
  }

  /** For each other switch within reach, the port of `from` that starts a path of fewest hops. */
  firstPorts(from: string): Map<string, number> {
    const ports = new Map<string, number>();
    const queue = [from];
    for (const name of queue) {
      for (const { port, neighbour } of this.#of.get(name) ?? []) {
        if (neighbour === from || ports.has(neighbour)) continue;
        ports.set(neighbour, ports.get(name) ?? port);
        queue.push(neighbour);
      }
    }
    return ports;
  }

  /** The sets of switches that can reach each other, the largest first. */
  parts(): string[][] {
    const left = new Set(this.#of.keys());
    const parts: string[][] = [];
    for (const name of left) {
      const part = [name, ...this.firstPorts(name).keys()];
      for (const member of part) left.delete(member);
      parts.push(part);
    }
    return parts.sort((a, b) => b.length - a.length);
  }
}
