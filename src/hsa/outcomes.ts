import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Headers } from '../network/fields.js';
import { exactMatch, matchKey } from '../network/match.js';
import type { PortRef } from '../network/ports.js';
import type { Arrival, Exit, Hop, Trajectory } from '../network/trajectory.js';
import { withField } from '../packet/rewrite.js';
import { type NetworkState, withSwitchState } from './state.js';
import type { Step } from './step.js';

export interface Prediction<S extends Step = Step> {
  /** One for each way that the switches are free to choose; never empty. */
  readonly outcomes: readonly PredictedTrajectory<S>[];
  /** Some outcome goes round a cycle: for ever, or until its TTL runs out. */
  readonly loops: boolean;
  /** There were too many outcomes or hops to follow them all. */
  readonly truncated: boolean;
}

export interface PredictedTrajectory<S extends Step = Step> extends Trajectory {
  readonly hops: readonly PredictedHop<S>[];
  readonly exits: readonly (Exit & { readonly optional?: boolean })[];
  /** Where a hop sends the packet to a port that it has passed before. It is followed no further. */
  readonly repeats: readonly { readonly parent: number; readonly port: PortRef }[];
  /** What the switches remember afterwards. */
  readonly state: NetworkState;
}

export interface PredictedHop<S extends Step = Step> extends Hop {
  readonly frame: Buffer;
  readonly step: S;
  /** The parent may rightly not send this copy. */
  readonly optional?: boolean;
}

const MAX_OUTCOMES = 1024;
/** Over all outcomes. */
const MAX_HOPS = 20_000;
/** A packet that changes on every round, by growing for instance, never repeats itself exactly. */
const MAX_ROUNDS = 16;
/** A looping trajectory with fewer hops is followed in full. */
const STORM_HOPS = 32;

type Pending = Omit<PredictedHop, 'step'>;

/** A trajectory so far. Its hops are the first of `arrivals`, breadth first; the others wait. */
interface Growing<S extends Step> {
  readonly arrivals: Pending[];
  readonly hops: PredictedHop<S>[];
  readonly exits: PredictedTrajectory['exits'][number][];
  readonly repeats: PredictedTrajectory['repeats'][number][];
  state: NetworkState;
}

/** Joins the steps of single switches into trajectories. */
export function followPacket<S extends Step>(
  { switch: name, inPort, frame, metadata }: Arrival,
  cabling: Cabling,
  start: NetworkState,
  stepsOf: (arrival: Arrival, state: NetworkState) => readonly S[],
): Prediction<S> {
  const first = { parent: null, switch: name, inPort, frame, ...(metadata && { metadata }) };
  const trees: Growing<S>[] = [
    { arrivals: [first], hops: [], exits: [], repeats: [], state: start },
  ];
  let budget = MAX_HOPS;
  let truncated = false;
  for (const tree of trees) {
    while (tree.hops.length < tree.arrivals.length && budget-- > 0) {
      const steps = stepsOf(present(tree.arrivals[tree.hops.length]), tree.state);
      truncated ||= trees.length + steps.length - 1 > MAX_OUTCOMES;
      for (let other = 1; other < steps.length && trees.length < MAX_OUTCOMES; other++) {
        const { arrivals, hops, exits, repeats, state } = tree;
        const fork = {
          arrivals: [...arrivals],
          hops: [...hops],
          exits: [...exits],
          repeats: [...repeats],
          state,
        };
        trees.push(grow(fork, present(steps[other]), cabling));
      }
      grow(tree, present(steps[0]), cabling);
    }
    truncated ||= tree.hops.length < tree.arrivals.length;
  }
  return {
    // A scan keeps these, and a copy has none of the spare room of an array that was pushed to.
    outcomes: trees.map(({ hops, exits, repeats, state }) => ({
      hops: hops.slice(),
      exits: exits.slice(),
      repeats,
      state,
    })),
    loops: trees.some(({ repeats }) => repeats.length > 0),
    truncated,
  };
}

function grow<S extends Step>(tree: Growing<S>, step: S, cabling: Cabling): Growing<S> {
  const parent = tree.hops.length;
  const hop = present(tree.arrivals[parent]);
  tree.state = withSwitchState(tree.state, hop.switch, step.state);
  // Most hops have nothing optional, and a literal is many times quicker to make than a spread.
  const isPlain = !hop.metadata && !hop.optional;
  tree.hops.push(
    isPlain
      ? { parent: hop.parent, switch: hop.switch, inPort: hop.inPort, frame: hop.frame, step }
      : { ...hop, step },
  );
  for (const { port: number, frame, metadata, optional } of step.outputs) {
    const port = { switch: hop.switch, port: number };
    const peer = cabling.next(port, metadata);
    const extras = (metadata ?? optional) && {
      ...(metadata && { metadata }),
      ...(optional && { optional }),
    };
    if (!peer) {
      tree.exits.push({ parent, port, frame, ...extras });
      continue;
    }
    const next = { parent, switch: peer.switch, inPort: peer.port, frame, ...extras };
    if (comesRound(tree.arrivals, next) || joinsStorm(tree, next))
      tree.repeats.push({ parent, port: peer });
    else tree.arrivals.push(next);
  }
  return tree;
}

/** A flood that loops has exponentially many ways to each port. Once it is seen to loop, one is enough. */
function joinsStorm({ arrivals, repeats }: Growing<Step>, next: Pending): boolean {
  if (repeats.length === 0 || arrivals.length < STORM_HOPS) return false;
  return arrivals.some(
    (each) =>
      each.inPort === next.inPort && each.switch === next.switch && differsOnlyInTtl(each, next),
  );
}

function comesRound(arrivals: readonly Pending[], next: Pending): boolean {
  let rounds = 0;
  for (let at = next.parent; at !== null;) {
    const earlier = present(arrivals[at]);
    if (earlier.inPort === next.inPort && earlier.switch === next.switch) {
      if (++rounds === MAX_ROUNDS || differsOnlyInTtl(earlier, next)) return true;
    }
    at = earlier.parent;
  }
  return false;
}

function differsOnlyInTtl(a: Pending, b: Pending): boolean {
  const key = (metadata: Headers = {}): string =>
    matchKey(exactMatch(metadata).filter(({ value }) => value));
  const ageless = (frame: Buffer): Buffer =>
    withField(withField(frame, 'nw_ttl', 1n), 'mpls_ttl', 1n);
  if (key(a.metadata) !== key(b.metadata)) return false;
  return a.frame.equals(b.frame) || ageless(a.frame).equals(ageless(b.frame));
}
