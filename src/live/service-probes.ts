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
export function serviceProbes(
  planned: readonly Probe[],
  transportPorts: readonly number[],
  maker: ProbeMaker,
  live: LiveNetwork,
): Probe[] {
  const services = transportPorts.flatMap((port) =>
    [IP_PROTO.tcp, IP_PROTO.udp].map((proto) => ({ proto, port: BigInt(port) })),
  );
  const tries = new Map<string, number>();
  const served = new Set<string>();
  const probes: Probe[] = [];
  for (const { arrival, pinned, prediction } of planned) {
    const { eth_type: type } = parseFrame(arrival.frame);
    if (type !== ETH_TYPE.ipv4 && type !== ETH_TYPE.ipv6) continue;
    const due = waysOut(prediction, Infinity).filter((way) => (tries.get(way) ?? 0) < MAX_TRIES);
    for (const way of due) tries.set(way, (tries.get(way) ?? 0) + 1);

    for (const { proto, port } of services) {
      const keyOf = (way: string): string => `${proto} ${port} ${way}`;
      if (due.every((way) => served.has(keyOf(way)))) continue;
      const match = makeMatch([
        ...pinned,
        { field: 'eth_type', value: type },
        { field: 'nw_proto', value: proto },
        { field: 'tp_dst', value: port },
      ]);
      const probe = maker.draw({ from: ingressOf(arrival), match, aim: 'transport-port' });
      for (const hop of probe.prediction.loops ? [] : hopsOf(probe, maker, live)) {
        const keys = waysOut(hop.prediction, 1).map(keyOf);
        if (keys.some((key) => !served.has(key))) probes.push(hop);
        for (const key of keys) served.add(key);
      }
    }
  }
  return probes;
}

/** The ports that a packet leaves by, over its first hops. */
function waysOut({ outcomes: [outcome] }: Probe['prediction'], hops: number): string[] {
  return (outcome?.hops ?? [])
    .slice(0, hops)
    .flatMap((hop) =>
      hop.step.outputs.map(({ port }) => portAddress({ switch: hop.switch, port })),
    );
}
