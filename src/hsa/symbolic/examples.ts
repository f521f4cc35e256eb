import { present } from '../../network/errors.js';
import { type Headers, fieldOf } from '../../network/fields.js';
import { type Match, termOf } from '../../network/match.js';
import type { PortRef } from '../../network/ports.js';
import { guarantees } from '../../network/prerequisites.js';
import { Random } from '../../network/random.js';
import type { PacketSet } from './bdd.js';
import type { SetAt } from './fixpoints.js';
import type { HeaderSpace } from './header-space.js';
import type { Ingress, ReachGraph } from './reach-graph.js';
import { Sampler } from './samples.js';
import { type Way, matchOf, originOf, wayOf } from './ways.js';

/** A packet for a person to trace. It names only the fields that matter. */
export interface Example {
  readonly from: PortRef;
  readonly packet: Match;
}

/** What `trace` assumes where a packet's text is silent. */
const ASSUMED: Headers = {
  vlan_tci: 0n,
  ip_frag: 0n,
  nw_ttl: 64n,
  tcp_flags: 2n,
  ip_dscp: 0n,
  nw_ecn: 0n,
  arp_op: 1n,
};
const ASSUMED_PROTOCOL = 253;

/** Makes examples: the same ones for the same input. */
export class Examples {
  readonly sampler: Sampler;

  constructor(space: HeaderSpace) {
    this.sampler = new Sampler(space, new Random('examples'));
  }

  /** One of the packets in `set`, which reach the ingress; from an origin where `within` holds it. */
  at(graph: ReachGraph, ingress: Ingress, set: PacketSet, within?: SetAt): Example {
    return this.of(graph, this.wayTo(graph, ingress, set, within), set);
  }

  wayTo(graph: ReachGraph, ingress: Ingress, set: PacketSet, within?: SetAt): Way {
    const values = this.sampler.pick(set);
    const origin = originOf(graph, ingress, values, 'nearest', within);
    return wayOf(graph, present(origin, 'the origin of an example'), values);
  }

  /** The packet of a way. Whatever fills the fields that it leaves out, it stays in `set`. */
  of(graph: ReachGraph, way: Way, set: PacketSet): Example {
    const { bdd } = graph.network.space;
    bdd.has(set, way.values, way.read);
    const terms = matchOf(this.sampler, way, true).filter(
      ({ field, value }) => ASSUMED[field] !== value,
    );
    const general = terms.filter(({ field }) => field !== 'nw_proto');
    const other = this.sampler.with(way.values, 'nw_proto', ASSUMED_PROTOCOL);
    const otherWay = wayOf(graph, way.origin, other);
    const isAnyProtocol =
      general.every(({ field }) => guarantees(general, fieldOf(field).prerequisite)) &&
      bdd.has(set, other, otherWay.read) &&
      signatureOf(otherWay) === signatureOf(way) &&
      matchOf(this.sampler, otherWay).every(
        ({ field }) => field in ASSUMED || termOf(terms, field) !== undefined,
      );
    return { from: way.origin.port, packet: isAnyProtocol ? general : terms };
  }
}

function signatureOf({ stops }: Way): string {
  return stops
    .map(({ ingress, hits }) => `${ingress.id}:${hits.map(({ entry }) => entry.row).join()}`)
    .join(' ');
}
