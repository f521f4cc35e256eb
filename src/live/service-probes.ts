import { ETH_TYPE, IP_PROTO } from '../network/fields.js';
import { makeMatch } from '../network/match.js';
import { portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import type { Probe, ProbeMaker } from '../probing/probe.js';
import { hopsOf } from './hop-probes.js';
import type { LiveNetwork } from './live-network.js';

/** The rules may send a service another way, so a port gets the chance of this many probes. */
const MAX_TRIES = 3;

/**
 * One-hop probes that take each TCP and UDP service out of each port. The plan takes a service
 * across each switch, but a filter below the tables belongs to one port.
 */
export class ServiceProbes {
  readonly #tries = new Map<string, number>();
  readonly #served = new Set<string>();

  constructor(
    private readonly transportPorts: readonly number[],
    private readonly maker: ProbeMaker,
    private readonly live: LiveNetwork,
  ) {}

  /** Those that are still wanted along the way of a planned probe. */
  like({ arrival, pinned, prediction }: Probe): Probe[] {
    const [tries, served] = [this.#tries, this.#served];
    const { eth_type: type } = parseFrame(arrival.frame);
    if (type !== ETH_TYPE.ipv4 && type !== ETH_TYPE.ipv6) return [];
    const due = waysOut(prediction, Infinity).filter((way) => (tries.get(way) ?? 0) < MAX_TRIES);
    for (const way of due) tries.set(way, (tries.get(way) ?? 0) + 1);

    const probes: Probe[] = [];
    for (const port of this.transportPorts) {
      for (const proto of [IP_PROTO.tcp, IP_PROTO.udp]) {
        const keyOf = (way: string): string => `${proto} ${port} ${way}`;
        if (due.every((way) => served.has(keyOf(way)))) continue;
        const match = makeMatch([
          ...pinned,
          { field: 'eth_type', value: type },
          { field: 'nw_proto', value: proto },
          { field: 'tp_dst', value: BigInt(port) },
        ]);
        const probe = this.maker.draw({ from: ingressOf(arrival), match, aim: 'transport-port' });
        for (const hop of probe.prediction.loops ? [] : hopsOf(probe, this.maker, this.live)) {
          const keys = waysOut(hop.prediction, 1).map(keyOf);
          if (keys.some((key) => !served.has(key))) probes.push(hop);
          for (const key of keys) served.add(key);
        }
      }
    }
    return probes;
  }
}

/** The ports that a packet leaves by, over its first hops. */
function waysOut({ outcomes: [outcome] }: Probe['prediction'], hops: number): string[] {
  return (outcome?.hops ?? [])
    .slice(0, hops)
    .flatMap((hop) =>
      hop.step.outputs.map(({ port }) => portAddress({ switch: hop.switch, port })),
    );
}
