import { Predictor } from '../../src/hsa/predictor.js';
import type { Step } from '../../src/hsa/step.js';
import { type Assignment, NONE } from '../../src/hsa/symbolic/bdd.js';
import type { Treatment } from '../../src/hsa/symbolic/branch.js';
import { HeaderSpace } from '../../src/hsa/symbolic/header-space.js';
import { type Ingress, ReachGraph } from '../../src/hsa/symbolic/reach-graph.js';
import { Sampler } from '../../src/hsa/symbolic/samples.js';
import { SymbolicNetwork } from '../../src/hsa/symbolic/symbolic-network.js';
import type { SymbolicPacket } from '../../src/hsa/symbolic/symbolic-packet.js';
import { readOneTag } from '../../src/hsa/symbolic/tags.js';
import { matchOf, wayOf } from '../../src/hsa/symbolic/ways.js';
import { formatMatch } from '../../src/formats/flow-text/index.js';
import { type BaseFieldName, type Headers, fieldOf, ones } from '../../src/network/fields.js';
import type { Network } from '../../src/network/network.js';
import { PORT, portAddress } from '../../src/network/ports.js';
import type { Random } from '../../src/network/random.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import { parseFrame } from '../../src/packet/parse.js';

/**
 * Draws packets from the sets into which the symbolic evaluator divides a switch's input, and has
 * the concrete one predict each. Returns where they disagree on rules, ports or rewritten fields.
 */
export function compareEvaluators(network: Network, random: Random, mostPerPort: number) {
  const space = new HeaderSpace([network]);
  const symbolic = new SymbolicNetwork(network, space);
  const graph = new ReachGraph(symbolic, symbolic.cabling.edgePorts());
  const sampler = new Sampler(space, random);
  const predictor = new Predictor(network);
  const disagreements: object[] = [...graph.limits].map((limit) => ({ limit }));
  let compared = 0;
  for (const origin of graph.origins) {
    const ruleSets = origin.visits.flatMap(({ view, guard }) =>
      view.entries.map(({ set }) => space.bdd.and(set, guard)),
    );
    const sets = [...origin.treatments.map(({ guard }) => guard), ...ruleSets];
    for (const set of random.shuffled(sets.filter((each) => each !== NONE)).slice(0, mostPerPort)) {
      // Half of the packets are ordinary ones; the others are any that the set holds.
      const isOrdinary = random.below(2) === 0;
      const sample = isOrdinary ? sampler.pick(set) : new Uint8Array(random.bytes(space.variables));
      space.bdd.steer(set, sample);
      const match = matchOf(sampler, wayOf(graph, origin, sample));
      const headers = drawHeaders(match, random);
      const values = assignmentOf(space, headers, sample);
      const arrival = { switch: origin.port.switch, inPort: origin.port.port };
      const steps = predictor.step({ ...arrival, ...makePacket(headers, random.bytes(32)) });
      const treatments = origin.treatments.filter(({ guard }) => space.bdd.has(guard, values));
      if ([...steps, ...treatments].some(({ unmodelled }) => unmodelled.length > 0)) continue;
      if (treatments.some(({ loss }) => loss?.cause === 'table-loop')) continue;
      compared++;
      const concrete = {
        rules: sorted(steps.flatMap(({ rules }) => rules)),
        ports: portsOf(steps),
      };
      const predicted = { rules: rulesOf(graph, origin, values), ports: portsOf(treatments) };
      const isSame =
        JSON.stringify(concrete) === JSON.stringify(predicted) &&
        steps.every((step) => treatments.some((each) => sendsAlike(step, each, values)));
      const packet = `${portAddress(origin.port)} ${formatMatch(match)}`;
      if (!isSame) disagreements.push({ packet, concrete, symbolic: predicted });
    }
  }
  return { compared, disagreements };
}

export function assignmentOf(space: HeaderSpace, headers: Headers, rest: Assignment) {
  const values = rest.slice();
  for (const { name, first, bits } of space.inputs.values()) {
    const value = headers[name] ?? (fieldOf(name).kind === 'metadata' ? 0n : undefined);
    if (value === undefined) continue;
    for (let n = 0; n < bits; n++) values[first + n] = Number((value >> BigInt(bits - 1 - n)) & 1n);
  }
  return values;
}

function rulesOf(graph: ReachGraph, origin: Ingress, values: Assignment) {
  return sorted(wayOf(graph, origin, values).stops[0].hits.map(({ entry }) => entry.row));
}

/** The symbolic evaluator leaves out the packet-in for an expired TTL, which a switch need not send. */
function counted<T extends { port: number; optional?: boolean }>(outputs: readonly T[]) {
  return outputs.filter(({ port, optional }) => port !== PORT.CONTROLLER || !optional);
}

function portsOf(ways: readonly (Step | Treatment)[]) {
  return sorted(
    ways.map(({ outputs }) =>
      counted<{ port: number }>(outputs)
        .map(({ port }) => port)
        .join(),
    ),
  );
}

export function sendsAlike(step: Step, treatment: Treatment, values: Assignment) {
  const [sent, expected] = [counted(step.outputs), counted(treatment.outputs)];
  return (
    sent.length === expected.length &&
    sent.every(({ port, frame, metadata }, index) => {
      const other = expected[index];
      return (
        port === other.port &&
        hasFields(other.packet, { ...parseFrame(frame), ...metadata }, values)
      );
    })
  );
}

function hasFields(packet: SymbolicPacket, fields: Headers, values: Assignment) {
  const seen = readOneTag(packet);
  return (Object.entries(fields) as [BaseFieldName, bigint][]).every(([name, value]) => {
    // No table can see the ports of a fragment, so the symbolic evaluator does not keep them.
    if (fields.ip_frag && /^(tp|icmp|nd)_/.test(name)) return true;
    const word = seen.get(name);
    const known = ones(fieldOf(name).bits) & ~word.unknownMask;
    return ((packet.space.words.evaluate(word, values) ^ value) & known) === 0n;
  });
}

function sorted<T extends number | string>(items: T[]) {
  return [...new Set(items)].sort();
}
