import type { InputNote } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import { NONE } from '../symbolic/bdd.js';
import { HELD_FRAGMENT } from '../symbolic/connections.js';
import { Examples } from '../symbolic/examples.js';
import { withinLimits } from '../symbolic/limits.js';
import { Loops } from '../symbolic/loops.js';
import { type ExploreOptions, ReachGraph } from '../symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { mayDoAnything } from '../symbolic/unmodelled.js';
import { isNamed, localPorts, readsInPort } from '../symbolic/ways-in.js';
import { deadRules } from './dead-rules.js';
import { expectationProblem } from './expectations.js';
import { loopProblems } from './loops.js';
import { blackHoles } from './lost-packets.js';
import { neverSent } from './never-sent.js';
import type { Problem } from './problems.js';
import { unansweredConnections } from './replies.js';
import { ambiguousOverlaps, missingPrerequisites } from './unclear-rules.js';

/** The search for problems in one network, with its ports as they are. */
export class Inspection {
  /** The edge ports, and each `LOCAL` that the rules name. */
  readonly origins: readonly PortRef[];
  readonly #examples: Examples;
  /** Of first packets. */
  readonly #graph: ReachGraph;

  constructor(
    readonly network: SymbolicNetwork,
    private readonly limits: Set<string>,
    private readonly work: WorkOptions,
  ) {
    const named = localPorts(network).filter((port) => isNamed(network, port));
    this.#examples = new Examples(network.space);
    this.origins = [...network.cabling.edgePorts(), ...named];
    this.#graph = this.#explore(this.origins);
  }

  get notModelled(): string[] {
    return this.#graph.notModelled;
  }

  /** What goes wrong with packets, which may change when a port fails. */
  problemsOfWays(): Problem[] {
    const { network, limits } = this;
    const [graph, examples] = [this.#graph, this.#examples];
    const loops = withinLimits(limits, () => new Loops(graph));
    const looping = this.#attempt(() => (loops ? loopProblems(graph, loops, examples) : []));
    const later = this.#attempt(() => (network.uses('ct') ? this.#ofConversations() : []));
    const fromLocal = this.#attempt(() => this.#loopsFromIdleLocalPorts());
    const allLoops = distinctLoops([...looping, ...later, ...fromLocal]);
    if (looping.length === 0) withinLimits(limits, () => this.#followUnpredicted());
    return [
      ...allLoops,
      ...network.model.expectations.flatMap(
        (_, index) => expectationProblem(network, index, examples, limits) ?? [],
      ),
      // That something never happens cannot be read from a part of the graph.
      ...this.#attempt(() =>
        loops && graph.limits.size === 0 ? blackHoles(graph, loops, examples) : [],
      ),
      ...later.filter(({ kind }) => kind === 'no-reply'),
    ];
  }

  /** What is wrong with single rules. */
  problemsOfRules(notes: readonly InputNote[]): Problem[] {
    const [graph, examples] = [this.#graph, this.#examples];
    return [
      () => neverSent(graph, examples),
      () => ambiguousOverlaps(graph, examples),
      () => missingPrerequisites(graph, notes, examples),
      () => (graph.limits.size === 0 ? deadRules(graph, examples, this.limits) : []),
    ].flatMap((find) => this.#attempt(find));
  }

  #ofConversations(): Problem[] {
    const graph = this.#explore(this.origins, { answersAt: () => true });
    const loops = loopProblems(graph, new Loops(graph), this.#examples);
    return graph.limits.size > 0
      ? loops
      : [...loops, ...unansweredConnections(graph, this.#examples)];
  }

  /** Where no rule names `LOCAL` it is most likely down, and its packets' loops are only a warning. */
  #loopsFromIdleLocalPorts(): Problem[] {
    const { network } = this;
    // Tables that cannot tell it from an edge port have been followed already.
    const idle = localPorts(network).filter(
      (port) =>
        !isNamed(network, port) &&
        (readsInPort(network, port.switch) || network.cabling.edgePorts(port.switch).length === 0),
    );
    const graph = this.#explore(idle);
    return loopProblems(graph, new Loops(graph), this.#examples).map((loop) => ({
      ...loop,
      isUnlikely: true,
    }));
  }

  /** Notes as a limit what is not predicted, unless it is shown to lead into no loop. */
  #followUnpredicted(): void {
    const names = this.notModelled.filter((name) => name !== HELD_FRAGMENT);
    const { model } = this.network;
    const canHideLoop =
      model.links.length > 0 ||
      [...model.switches.values()].some((sw) =>
        this.network.switch(sw.name).actions.some((action) => mayDoAnything(sw, action)),
      );
    if (names.length === 0 || !canHideLoop) return;
    const graph = this.#explore(this.origins, { assumption: 'any-result' });
    const { notModelled } = graph;
    if (notModelled.length > 0) {
      this.limits.add(
        `Packets were not followed beyond ${notModelled.join(', ')}, which may do anything with them.`,
      );
      return;
    }
    const loops = new Loops(graph);
    if (graph.origins.some((origin) => loops.from(origin) !== NONE)) {
      this.limits.add(`Packets may loop, depending on the result of ${names.join(', ')}.`);
    }
  }

  #explore(origins: readonly PortRef[], options: ExploreOptions = {}): ReachGraph {
    const graph = new ReachGraph(this.network, origins, { ...options, signal: this.work.signal });
    for (const limit of graph.limits) this.limits.add(limit);
    return graph;
  }

  #attempt(find: () => Problem[]): Problem[] {
    return withinLimits(this.limits, find) ?? [];
  }
}

/** The loops among the problems, each cycle once. */
function distinctLoops(problems: readonly Problem[]): Problem[] {
  const byKey = new Map<string, Problem>();
  for (const problem of problems) {
    if (problem.kind !== 'loop' && problem.kind !== 'table-loop') continue;
    const key =
      problem.kind === 'loop' ? problem.cycle.map(portAddress).sort().join() : problem.switch;
    if (!byKey.has(key)) byKey.set(key, problem);
  }
  return [...byKey.values()];
}
