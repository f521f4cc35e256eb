import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import { NEAREST_BRIDGE, blankFrame, sourceLabel } from './blank-frames.js';
import type { Catcher } from './catcher.js';
import { type Outcome, type Shot, outOf } from './shot.js';
import { MIN_ROOM } from './station.js';

/** Finds out where frames sent out of a port come in, by catching them on every switch. */
export class Sounder {
  readonly #everywhere: PortRef[];

  /** Every frame has `source`, so that one rule on each switch catches them all. */
  constructor(
    network: Network,
    private readonly catcher: Catcher,
    private readonly source: Buffer,
  ) {
    this.#everywhere = [...network.switches.values()]
      .filter(({ name }) => (catcher.stations.get(name)?.room ?? 0) >= MIN_ROOM)
      .flatMap(({ name, ports }) => [...ports.keys()].map((port) => ({ switch: name, port })));
  }

  /** A link of the file may lead through a bridge; what leaves any other port must go no further. */
  shotFrom(from: PortRef, peer?: PortRef): Shot {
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
  async sound(shots: readonly Shot[]): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    for (const outcome of await this.catcher.fire(shots)) {
      const isOpen = outcome.isAmbiguous && outcome.caught.length === 0;
      outcomes.push(...(isOpen ? await this.catcher.fire([outcome.shot]) : [outcome]));
    }
    return outcomes;
  }
}

/** The ports at which a frame came in, by their addresses. */
export function landingsOf({ caught }: Outcome): Map<string, PortRef> {
  return new Map(caught.map(ingressOf).map((port) => [portAddress(port), port]));
}
