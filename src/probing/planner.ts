import { keepsState } from '../hsa/state.js';
import { HeaderSpace } from '../hsa/symbolic/header-space.js';
import { type Limits, withinLimits } from '../hsa/symbolic/limits.js';
import { obstaclesOf } from '../hsa/symbolic/obstacles.js';
import { ReachGraph } from '../hsa/symbolic/reach-graph.js';
import { reachedRules } from '../hsa/symbolic/reached-rules.js';
import { SymbolicNetwork } from '../hsa/symbolic/symbolic-network.js';
import { matchOf } from '../hsa/symbolic/ways.js';
import type { Network } from '../network/network.js';
import { PORT, type PortRef, portAddress } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import type { Random } from '../network/random.js';
import type { Steps } from './deadline.js';
import { type HeaderRange, packetsInRange } from './header-range.js';
import type { Plan, PlannedLoop, UntestableRule } from './plan.js';
import { ConversationPlanner } from './planning/conversations.js';
import { coverChoices } from './planning/choices.js';
import { Course } from './planning/course.js';
import { Differences } from './planning/differences.js';
import { Draft } from './planning/draft.js';
import { coverExpectations } from './planning/expectations.js';
import { coverPorts, coverServices } from './planning/ports.js';
import { coverOverlaps, coverRules } from './planning/rules.js';

export interface PlanOptions extends WorkOptions {
  readonly random: Random;
  /** The same topology with the tables that the switches say they hold. */
  readonly reported?: Network;
  /** TCP and UDP destination ports to take across every switch. */
  readonly transportPorts?: readonly number[];
  /** Where packets may enter; the edge ports, by default. */
  readonly origins?: readonly PortRef[];
  /** Confines the plan to these packets. */
  readonly range?: HeaderRange;
  /** Whether conversations may begin with entries put straight into the trackers. */
  readonly mayPlant?: boolean;
  readonly limits?: Limits;
}

/** What follows the first packet of a probe for `connects`. */
const HANDSHAKE = [{ kind: 'reply' }, { kind: 'established' }, { kind: 'close' }] as const;

/** Plans few classes of probes that together exercise all that can be exercised without looping. */
export function planProbes(network: Network, options: PlanOptions): Plan {
  const planning = new Planning(network, options);
  Array.from(planning.steps());
  return planning.plan();
}

/** A plan in the making. It can be taken at any step, and holds no class that loops. */
export class Planning {
  readonly #draft: Draft;
  readonly #limits = new Set<string>();
  #loops: PlannedLoop[] = [];
  #untestable: UntestableRule[] = [];
  #conversations?: ConversationPlanner;

  constructor(
    network: Network,
    private readonly options: PlanOptions,
  ) {
    const { random, reported, range, transportPorts = [] } = options;
    const space = new HeaderSpace(reported ? [network, reported] : [network], options.limits);
    const intended = new SymbolicNetwork(network, space, range && packetsInRange(space, range));
    this.#draft = new Draft(intended, random, transportPorts);
  }

  *steps(): Steps {
    const steps = this.#cover();
    while (withinLimits(this.#limits, () => !steps.next().done)) yield;
  }

  plan(): Plan {
    const conversations = this.#conversations;
    const { expectations } = this.#draft.network.model;
    const classes = this.#draft.classes.map((each) =>
      expectations[each.expectation ?? -1]?.claim === 'connects'
        ? { ...each, steps: HANDSHAKE }
        : each,
    );
    return {
      classes: classes.concat(conversations?.classes ?? []),
      untestable: this.#untestable.filter((rule) => !conversations?.goals.isHit(rule)),
      loops: this.#loops,
      limits: [...this.#limits],
    };
  }

  *#cover(): Steps {
    const { options } = this;
    const { reported, onProgress } = options;
    const draft = this.#draft;
    const { model, space, cabling } = draft.network;
    onProgress?.({ task: 'analysing the header space' });
    const fromEdge = yield* this.#explore(options.origins ?? cabling.edgePorts());
    this.#loops = loopsOf(fromEdge, draft);

    onProgress?.({ task: 'planning probes' });
    const differences =
      reported &&
      new Differences(
        model,
        new SymbolicNetwork(reported, space),
        options.random.fork('differences'),
      );
    if (differences) yield* differences.cover(draft, fromEdge);
    coverExpectations(draft, this.#limits, options);
    for (const cover of [coverRules, coverChoices, coverOverlaps, coverPorts, coverServices])
      yield* cover(draft, fromEdge);
    // That no packet hits a rule cannot be read from a part of the graph.
    if (fromEdge.graph.limits.size > 0) return;

    const locals = options.origins ? [] : localPortsToTry(draft, differences);
    const fromLocal = yield* this.#explore(locals);
    if (differences) yield* differences.cover(draft, fromLocal);
    for (const cover of [coverRules, coverChoices]) yield* cover(draft, fromLocal);
    if (fromLocal.graph.limits.size > 0) return;

    const reached = reachedRules(fromLocal.graph, reachedRules(fromEdge.graph, draft.rules));
    const unreached = reached.missing();
    for (const rule of unreached) draft.forgo(rule);
    const starts = linkPortsToTry(draft, fromEdge, differences);
    if (starts.length > 0) {
      const fromLinks = yield* this.#explore(starts);
      if (differences) yield* differences.cover(draft, fromLinks);
      for (const cover of [coverRules, coverPorts]) yield* cover(draft, fromLinks);
    }
    const looping = draft.rules.missing().map((rule) => ({ ...rule, reason: 'loops' as const }));
    const graphs = [fromEdge.graph, fromLocal.graph] as const;
    this.#untestable = [
      ...looping,
      ...(yield* obstaclesOf(graphs, unreached, this.#limits, options)),
    ];
    if (keepsState(model) || (reported && keepsState(reported))) yield* this.#coverConversations();
  }

  *#coverConversations(): Steps {
    const { network, classes } = this.#draft;
    const { random, onProgress } = this.options;
    onProgress?.({ task: 'planning conversations' });
    const wanted = this.#untestable.filter(
      ({ reason }) => reason === 'stateful' || reason === 'not-modelled',
    );
    const options = { ...this.options, random: random.fork('conversations') };
    this.#conversations = new ConversationPlanner(network.model, wanted, options);
    yield* this.#conversations.cover(classes);
  }

  *#explore(origins: readonly PortRef[]): Steps<Course> {
    const { signal } = this.options;
    const graph = new ReachGraph(this.#draft.network, origins, { signal, stepwise: true });
    yield* graph.steps();
    for (const limit of graph.limits) this.#limits.add(limit);
    return new Course(graph);
  }
}

function loopsOf({ loops }: Course, { sampler }: Draft): PlannedLoop[] {
  return loops.cycles(sampler).map(({ ports, example }) => ({
    from: example.origin.port,
    match: matchOf(sampler, example),
    cycle: ports,
  }));
}

/** A switch's own port is used only for what no edge port reaches, since many switches have it down. */
function localPortsToTry(draft: Draft, differences?: Differences): PortRef[] {
  return [...draft.network.model.switches.keys()]
    .filter((name) => draft.rules.of(name).includes(0) || differences?.isOpen(name))
    .map((name) => ({ switch: name, port: PORT.LOCAL }));
}

/** What no packet from the edge reaches, or none without looping, one injected on a link may. */
function linkPortsToTry(draft: Draft, fromEdge: Course, differences?: Differences): PortRef[] {
  const { links, switches } = draft.network.model;
  const withRulesLeft = new Set(draft.rules.missing().map((rule) => rule.switch));
  const used = new Set(fromEdge.graph.ingresses.map(({ address }) => address));
  return links
    .flat()
    .filter((port) => !switches.get(port.switch)?.ports.get(port.port)?.down)
    .filter(
      (port) =>
        withRulesLeft.has(port.switch) ||
        differences?.isOpen(port.switch) ||
        (used.has(portAddress(port)) && !draft.ports.has(portAddress(port))),
    );
}
