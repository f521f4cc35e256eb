import { formatMatch } from '../../src/formats/flow-text/index.js';
import { type SentStep, nextPacket, openingPacket } from '../../src/hsa/conversation.js';
import { Predictor } from '../../src/hsa/predictor.js';
import type { SwitchState } from '../../src/hsa/state.js';
import type { Assignment } from '../../src/hsa/symbolic/bdd.js';
import { HeaderSpace } from '../../src/hsa/symbolic/header-space.js';
import { type Ingress, ReachGraph } from '../../src/hsa/symbolic/reach-graph.js';
import { Sampler } from '../../src/hsa/symbolic/samples.js';
import { SymbolicNetwork } from '../../src/hsa/symbolic/symbolic-network.js';
import { matchOf, originOf, wayOf } from '../../src/hsa/symbolic/ways.js';
import type { Network } from '../../src/network/network.js';
import type { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { assignmentOf, sendsAlike } from './agreement.js';

/**
 * Draws first packets whose conversations get to each point of the symbolic graph of one switch,
 * and has the concrete evaluator predict the handshake. Returns the steps that it compared.
 */
export function compareHandshakes(network: Network, random: Random, most: number) {
  const space = new HeaderSpace([network]);
  const symbolic = new SymbolicNetwork(network, space);
  const graph = new ReachGraph(symbolic, symbolic.cabling.edgePorts(), { answersAt: () => true });
  const sampler = new Sampler(space, random);
  const predictor = new Predictor(network);
  const disagreements: object[] = [...graph.limits].map((limit) => ({ limit }));
  const compared: string[] = [];

  const follow = (
    at: Ingress,
    values: Assignment,
    sent: SentStep[],
    arrival: Arrival,
    state?: SwitchState,
  ): object | undefined => {
    const treatments = at.treatments.filter(({ guard }) => space.bdd.has(guard, values));
    const steps = predictor.step(arrival, { state });
    if ([...steps, ...treatments].some(({ unmodelled }) => unmodelled.length > 0)) return undefined;
    // Only the concrete evaluator knows that Open vSwitch may lose a connection after a bare `nat`.
    if (state?.connections.some(({ mayMissReplies }) => mayMissReplies)) return undefined;
    const kind = at.conversation!.step;
    compared.push(kind);
    const ports = (ways: readonly { outputs: readonly { port: number }[] }[]) =>
      ways.map(({ outputs }) => outputs.map(({ port }) => port));
    if (!steps.every((step) => treatments.some((each) => sendsAlike(step, each, values)))) {
      return { kind, concrete: ports(steps), symbolic: ports(treatments) };
    }
    // Where a switch chooses, equal outputs do not show that both have chosen alike.
    if (steps.length > 1 || treatments.length > 1) return undefined;
    const [[step], [{ outputs }]] = [steps, treatments];
    const index = outputs.findIndex((output) =>
      space.bdd.has(graph.answer(output)?.set ?? 0, values),
    );
    if (index < 0) return undefined;
    const { to } = graph.answer(outputs[index])!;
    const exits = [{ ...step.outputs[index], port: to.port }];
    const history = [...sent, { kind: kind === 'first' ? 'open' : kind, arrival, exits } as const];
    const next = nextPacket(
      history,
      { kind: kind === 'first' ? 'reply' : 'established' },
      random.bytes(32),
    );
    return next && follow(to, values, history, next, step.state);
  };

  const sets = graph.ingresses.flatMap((ingress) =>
    ingress.treatments.map(({ guard }) => ({ ingress, guard })),
  );
  for (const { ingress, guard } of random.shuffled(sets).slice(0, most)) {
    const sample = sampler.pick(guard);
    const origin = originOf(graph, ingress, sample, 'nearest')!;
    const match = matchOf(sampler, wayOf(graph, origin, sample));
    const headers = drawHeaders(match, random);
    const opening = openingPacket(origin.port, headers, random.bytes(32));
    const found = follow(origin, assignmentOf(space, headers, sample), [], opening);
    if (found) disagreements.push({ packet: `${origin.address} ${formatMatch(match)}`, ...found });
  }
  return { compared, disagreements };
}
