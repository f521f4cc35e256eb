import type { Endpoint, Expectation } from '../../network/network.js';
import { PORT, type PortRef } from '../../network/ports.js';
import { termOf } from '../../network/match.js';
import type { WorkOptions } from '../../network/progress.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import type { SymbolicOutput, Treatment } from './branch.js';
import { hasHost } from './conversations.js';
import { type SetAt, leadingTo, solveBackward, treated } from './fixpoints.js';
import { type Ingress, ReachGraph } from './reach-graph.js';
import type { SymbolicNetwork } from './symbolic-network.js';
import type { SymbolicPacket } from './symbolic-packet.js';

/** An expectation, worked out for every packet that it speaks of. */
interface Judgement {
  readonly graph: ReachGraph;
  /** At each origin, the packets that break it. */
  readonly failing: SetAt;
  /** At each origin, the packets whose fate depends on what is not predicted. */
  readonly undecided: SetAt;
}

/** A TTL of 2 to this power is what hosts send with. */
const USUAL_TTL_POWER = 6;

export function judge(
  network: SymbolicNetwork,
  claim: Expectation,
  work: WorkOptions = {},
): Judgement {
  const { bdd } = network.space;
  const graph = new ReachGraph(network, originsOf(network, claim.from), {
    signal: work.signal,
    packets: (packet) => bdd.and(packet.matching(claim.packet), sensible(packet, claim)),
    answersAt: claim.claim === 'connects' ? (exit) => isAt(exit, claim.target) : undefined,
  });
  const [failing, doubtful] = JUDGES[claim.claim](graph, claim.target);
  return {
    graph,
    // What a limit kept the analysis from following would count as lost.
    failing: (origin) =>
      graph.limits.size > 0 && claim.claim !== 'never_reaches'
        ? NONE
        : bdd.and(origin.injected, failing(origin)),
    undecided: (origin) => bdd.without(bdd.and(origin.injected, doubtful(origin)), failing(origin)),
  };
}

const JUDGES = {
  reaches,
  connects: reaches,
  never_reaches: neverReaches,
  passes_through: passesThrough,
};

/**
 * Whatever the switches choose, a copy leaves at the target. In a conversation, its answer then has
 * to get back, and the answer to that has to leave at the target too.
 */
function reaches(graph: ReachGraph, target: Endpoint): [SetAt, SetAt] {
  const { bdd } = graph.network.space;
  const missing = (isHopeful: boolean): SetAt => {
    const arriving = solveBackward(graph, (ingress, next) => {
      const astray = ingress.treatments.map((treatment) => {
        if (treatment.unmodelled.length > 0) return isHopeful ? NONE : treatment.guard;
        const delivered = treatment.outputs.map((output) => {
          if (output.optional && !isHopeful) return NONE;
          const { step = 'established' } = ingress.conversation ?? {};
          if (step === 'established' && leavesAt(graph, ingress, output, target)) return ALL;
          const answer = graph.answer(output);
          if (answer) return bdd.and(answer.set, next(answer.to));
          // The answer from behind a tunnel is not known.
          const exit = { switch: ingress.port.switch, port: output.port };
          if (
            step === 'first' &&
            isHopeful &&
            leavesAt(graph, ingress, output, target) &&
            !hasHost(graph.network.model, exit)
          )
            return ALL;
          const to = graph.follow(output);
          return to ? next(to) : NONE;
        });
        return bdd.without(treatment.guard, bdd.union(delivered));
      });
      return bdd.without(ingress.reached, bdd.union(astray));
    });
    return (ingress) => bdd.not(arriving(ingress));
  };
  return [missing(true), missing(false)];
}

function neverReaches(graph: ReachGraph, target: Endpoint): [SetAt, SetAt] {
  const leaves = treated(graph, (ingress, { outputs }) =>
    outputs.some((output) => leavesAt(graph, ingress, output, target)),
  );
  return [leadingTo(graph, leaves), leadingTo(graph, treated(graph, isUnmodelled))];
}

/** No copy leaves the network without having been at the target, and some packet gets there. */
function passesThrough(graph: ReachGraph, target: Endpoint): [SetAt, SetAt] {
  const usesTarget = ({ port }: Ingress, { port: out }: SymbolicOutput): boolean =>
    isAt({ switch: port.switch, port: out }, target);
  const before = (goal: SetAt): SetAt =>
    leadingTo(
      graph,
      (ingress) => (isAt(ingress.port, target) ? NONE : goal(ingress)),
      ({ from, to, set }) => {
        const left = graph.network.cabling.peer(to.port);
        return isAt(from.port, target) || (left && isAt(left, target)) ? NONE : set;
      },
    );
  const bypasses = treated(graph, (ingress, { outputs }) =>
    outputs.some(
      (output) =>
        output.port !== PORT.CONTROLLER && !graph.follow(output) && !usesTarget(ingress, output),
    ),
  );
  const meets = treated(
    graph,
    (ingress, { outputs }) =>
      isAt(ingress.port, target) || outputs.some((output) => usesTarget(ingress, output)),
  );
  const bypassing = before(bypasses);
  const doubtful = before(treated(graph, isUnmodelled));
  if (graph.ingresses.some((ingress) => meets(ingress) !== NONE)) return [bypassing, doubtful];
  const isBypassed = graph.origins.some((origin) => bypassing(origin) !== NONE);
  const isInDoubt = graph.origins.some((origin) => doubtful(origin) !== NONE);
  return [isBypassed || isInDoubt ? bypassing : () => ALL, doubtful];
}

function isUnmodelled(_: Ingress, { unmodelled }: Treatment): boolean {
  return unmodelled.length > 0;
}

/** A switch as a target stands for its edge ports and `LOCAL`; `CONTROLLER` has to be named. */
function leavesAt(
  graph: ReachGraph,
  at: Ingress,
  output: SymbolicOutput,
  target: Endpoint,
): boolean {
  if (!isAt({ switch: at.port.switch, port: output.port }, target)) return false;
  if (target.port !== undefined) return true;
  return !graph.follow(output) && output.port !== PORT.CONTROLLER;
}

function isAt(port: PortRef, { switch: name, port: number = port.port }: Endpoint): boolean {
  return port.switch === name && port.port === number;
}

function originsOf({ cabling }: SymbolicNetwork, from: readonly Endpoint[]): PortRef[] {
  if (from.length === 0) return cabling.edgePorts();
  return from.flatMap(({ switch: name, port }) =>
    port === undefined ? cabling.edgePorts(name) : [{ switch: name, port }],
  );
}

/** Nobody who says that traffic arrives means a packet that was sent with a TTL of 1, or from port 0. */
function sensible(packet: SymbolicPacket, { claim, packet: match }: Expectation): PacketSet {
  if (claim !== 'reaches' && claim !== 'connects') return ALL;
  const { bdd, words } = packet.space;
  const kinds = [
    ['nw_ttl', 'ip'],
    ['mpls_ttl', 'mpls'],
  ] as const;
  const shortLived = kinds
    .filter(([field]) => !termOf(match, field))
    .map(([field, kind]) =>
      bdd.without(packet.meeting(kind), words.atLeastPower(packet.get(field), USUAL_TTL_POWER)),
    );
  const whole = bdd.and(packet.meeting('transport'), packet.space.oneOf('ip_frag', 0n));
  const portless = (['tp_src', 'tp_dst'] as const)
    .filter((field) => !termOf(match, field))
    .map((field) => bdd.and(whole, packet.space.oneOf(field, 0n)));
  const tagged = claim === 'connects' && !termOf(match, 'vlan_tci') ? packet.meeting('vlan') : NONE;
  return bdd.not(bdd.union([...shortLived, ...portless, tagged]));
}
