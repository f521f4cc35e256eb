import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import { NEAREST_BRIDGE, blankFrame, sourceLabel } from './blank-frames.js';
import type { Injector } from './injector.js';
import { type InjectionResult, type Injection, outOf } from './injection.js';
import { MIN_FREE_ENTRIES } from './switch-connection.js';

/** Finds out where frames sent out of a port come in, by catching them on every switch. */
export class DiscoveryFrames {
  readonly #everywhere: PortRef[];

  /** Every frame has `source`, so that one rule on each switch catches them all. */
  constructor(
    network: Network,
    private readonly injector: Injector,
    private readonly source: Buffer,
  ) {
    this.#everywhere = [...network.switches.values()]
      .filter(({ name }) => (injector.connections.get(name)?.freeEntries ?? 0) >= MIN_FREE_ENTRIES)
      .flatMap(({ name, ports }) => [...ports.keys()].map((port) => ({ switch: name, port })));
  }

  /** A link of the file may lead through a bridge; what leaves any other port must go no further. */
  injectionFrom(from: PortRef, peer?: PortRef): Injection {
    const frame = blankFrame(this.source, peer ? undefined : NEAREST_BRIDGE);
    return {
      sender: from.switch,
      packetOut: outOf(from.port, { frame }),
      labels: [sourceLabel(this.source)],
      watched: this.#everywhere,
      foreseen: peer ? [{ switch: peer.switch, inPort: peer.port, frame }] : [],
      isSettled: ({ caught }) => !peer || caught.length > 0,
    };
  }

  /** A switch that only counts cannot say whose stray it caught, unless the frame went alone. */
  async send(injections: readonly Injection[]): Promise<InjectionResult[]> {
    const outcomes: InjectionResult[] = [];
    for (const outcome of await this.injector.inject(injections)) {
      const isOpen = outcome.isAmbiguous && outcome.caught.length === 0;
      outcomes.push(...(isOpen ? await this.injector.inject([outcome.injection]) : [outcome]));
    }
    return outcomes;
  }
}

/** The ports at which a frame came in, by their addresses. */
export function ingressesOf({ caught }: InjectionResult): Map<string, PortRef> {
  return new Map(caught.map(ingressOf).map((port) => [portAddress(port), port]));
}
