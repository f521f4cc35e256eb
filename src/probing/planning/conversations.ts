import type { LaterStep, StepKind } from '../../hsa/conversation.js';
import { SIDES } from '../../hsa/diff/sides.js';
import { type Lookup, Predictor } from '../../hsa/predictor.js';
import { dataKey } from '../../network/actions.js';
import { type BaseFieldName, IP_PROTO, fieldOf, ones } from '../../network/fields.js';
import { type Match, matchKey, matches, termOf } from '../../network/match.js';
import { type Network, switchOf } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import type { Random } from '../../network/random.js';
import type { RuleRef } from '../../network/rule.js';
import { drawHeaders } from '../../packet/draw.js';
import { buildFrame } from '../../packet/build.js';
import type { Steps } from '../deadline.js';
import { type HeaderRange, isInRange } from '../header-range.js';
import type { ProbeClass } from '../plan.js';
import {
  type Marking,
  type Seed,
  addressesByPort,
  aimed,
  announced,
  answered,
  asOpener,
  opened,
  planted,
} from './conversation-candidates.js';
import { type Candidate, type PredictedStep, dryRun } from './conversation-dry-run.js';
import { type Goal, Goals, kindOf, rulesOf } from './conversation-goals.js';
import { repeatsFor } from './repeats.js';

export interface ConversationOptions {
  readonly random: Random;
  readonly reported?: Network;
  readonly range?: HeaderRange;
  /** Whether entries can be put straight into the switches' trackers. */
  readonly mayPlant?: boolean;
}

/** A rule that is wanted, split into what a sender can choose and what the pipeline must bring. */
interface Target {
  readonly goal: Goal;
  readonly headers: Match;
  readonly metadata: Match;
  /** The candidates that have been changed to fit it. */
  readonly tried: Set<string>;
}

/** For each rule, in each phase of the search. */
const MAX_TRIES = 16;
const MAX_MARKINGS = 6;

/**
 * Plans conversations by trying them on the predictor, and keeping each that shows something new.
 * Candidates come from the classes of first packets: as openers, as replies, and as packets of a
 * planted connection. One that misses a wanted rule only by its headers is changed to fit.
 */
export class ConversationPlanner {
  readonly classes: ProbeClass[] = [];
  readonly goals: Goals;
  readonly #tried = new Set<string>();
  /** The connections of classes that leave nothing to chance, which no two may share. */
  readonly #fixedTuples = new Set<string>();
  readonly #predictors: { readonly intended: Predictor; readonly reported?: Predictor };
  /** By side, table and switch. */
  #targets = new Map<string, Target[]>();
  #onLookup: (side: string, lookup: Lookup) => void = () => undefined;

  /** @param rules Those that no first packet hits. */
  constructor(
    private readonly network: Network,
    rules: readonly RuleRef[],
    private readonly options: ConversationOptions,
  ) {
    const { reported } = options;
    this.goals = new Goals(rules, network, reported);
    const differs = SIDES.some((side) =>
      this.goals.openRules(side).some(({ goal }) => kindOf(goal) === side),
    );
    this.#predictors = {
      intended: new Predictor(network, (lookup) => this.#onLookup('before', lookup)),
      reported:
        reported && differs
          ? new Predictor(reported, (lookup) => this.#onLookup('after', lookup))
          : undefined,
    };
  }

  *cover(firstPackets: readonly Pick<ProbeClass, 'from' | 'match'>[]): Steps {
    const seeds = yield* this.#seedsOf(firstPackets);
    const addresses = addressesByPort(seeds);
    const forward = (seed: Seed): Candidate[] =>
      opened(seed, addresses.get(portAddress(seed.from)));
    yield* this.#search(this.#novel(seeds), (seed) => [...forward(seed), ...answered(seed)]);
    yield* this.#search(
      this.#promising(seeds),
      (seed) => [...forward(seed), ...answered(seed)],
      true,
    );
    if (!this.options.mayPlant) return;
    const markings = this.#markings();
    yield* this.#search(this.#promising(seeds), (seed) => planted(seed, markings), true);
    yield* this.#search(this.#promising(seeds), announced, true);
  }

  *#seedsOf(classes: readonly Pick<ProbeClass, 'from' | 'match'>[]): Steps<Seed[]> {
    const seeds = new Map<string, Seed>();
    for (const { from, match: wide } of classes) {
      const match = asOpener(wide);
      const key = `${portAddress(from)} ${matchKey(match)}`;
      if (seeds.has(key)) continue;
      const zones = new Map<string, Seed['zones'][number]>();
      this.#onLookup = (_, { switch: name, headers: { ct_state: state, ct_zone: zone = 0n } }) => {
        if (state) zones.set(`${zone} ${name}`, { switch: name, zone: Number(zone) });
      };
      const first = dryRun(
        { from, match, steps: [] },
        this.#predictors,
        this.options.random,
      )[0]?.[0];
      if (first) seeds.set(key, { from, match, first, zones: [...zones.values()] });
      yield;
    }
    return [...seeds.values()];
  }

  /** The seeds that commit or learn by some rule, or between some ports, as none before them does. */
  #novel(seeds: readonly Seed[]): Seed[] {
    return withNewTraits(seeds, ({ from, first }) =>
      first.outcomes.flatMap(({ state, exits }) => {
        const makers = [...state].flatMap(([name, { connections, learned }]) => [
          ...connections.map((each) => `${each.committedBy} ${each.markedBy} ${name}`),
          ...learned.map((each) => `${each.learnedBy} ${name}`),
        ]);
        const ends = exits
          .slice(0, 1)
          .map(({ port }) => `${portAddress(from)} ${portAddress(port)}`);
        return makers.length > 0 ? [...makers, ...ends] : [];
      }),
    );
  }

  /** One seed for each way through the tables that hold a wanted rule. */
  #promising(seeds: readonly Seed[]): Seed[] {
    this.#aim();
    return withNewTraits(seeds, ({ match, first, zones }) => {
      const way = rulesOf(first.outcomes).filter(({ switch: name, row }) => {
        const table = switchOf(this.network, name).rules.table(row);
        return SIDES.some((side) => this.#targets.has(`${side} ${table} ${name}`));
      });
      const remembers = zones.length > 0 || first.outcomes.some(({ state }) => state.size > 0);
      return remembers ? [dataKey([way, zones, termOf(match, 'eth_type')?.value])] : [];
    });
  }

  *#search(
    seeds: readonly Seed[],
    candidatesOf: (seed: Seed) => Candidate[],
    untilHit = false,
  ): Steps {
    this.#aim();
    const targets = [...this.#targets.values()].flat();
    for (const seed of seeds) {
      if (untilHit && !targets.some(({ goal }) => this.goals.isOpen(goal))) return;
      // An array's iterator also meets what is pushed while it runs.
      const candidates = candidatesOf(seed);
      for (const candidate of candidates) {
        candidates.push(...this.#consider(candidate));
        yield;
      }
    }
  }

  /** Keeps the candidate if it reaches a goal. Returns changed ones that may hit what it nearly did. */
  #consider(candidate: Candidate): Candidate[] {
    const { random, range } = this.options;
    const key = dataKey(candidate);
    const isForeign = range && !isInRange(range, buildFrame(drawHeaders(candidate.match, random)));
    if (this.#tried.has(key) || isForeign) return [];
    this.#tried.add(key);

    const nearMisses: [Target, StepKind][] = [];
    let kind: StepKind = 'open';
    this.#onLookup = (side, { switch: name, table, headers }) => {
      for (const target of this.#targets.get(`${side} ${table} ${name}`) ?? []) {
        if (target.tried.size >= MAX_TRIES || !matches(target.metadata, headers)) continue;
        if (!matches(target.headers, headers)) nearMisses.push([target, kind]);
      }
    };
    const onPacket = (next: StepKind): void => void (kind = next);
    const ways = dryRun(candidate, { ...this.#predictors, onPacket }, random);
    this.#onLookup = () => undefined;
    this.#keep(candidate, ways);

    return nearMisses.flatMap(([{ goal, headers, tried }, step]) => {
      const exit = ways[0]?.[0]?.exits[0]?.port;
      const attempt = dataKey([candidate.from, exit, step, candidate.planted]);
      if (!this.goals.isOpen(goal) || tried.has(attempt) || tried.size >= MAX_TRIES) return [];
      tried.add(attempt);
      return [aimed(candidate, step, headers)];
    });
  }

  #keep(candidate: Candidate, ways: readonly PredictedStep[][]): void {
    const reached = this.goals.reachedBy(ways);
    const tuple = fixedTuple(candidate.match);
    if (reached.size === 0 || (tuple && this.#fixedTuples.has(tuple))) return;
    const steps = neededSteps(candidate, new Set(reached.values()));
    // Only what another draw of the class reaches as well is no accident of its random bits.
    const again = this.goals.reachedBy(
      dryRun({ ...candidate, steps }, this.#predictors, this.options.random),
    );
    const goals = [...reached.keys()].filter((goal) => again.has(goal));
    if (goals.length === 0) return;
    // The switch's hash picks the way, so only numbers can make sure of each.
    const byWay = ways.map((way) => this.goals.reachedBy([way]));
    const isSure = byWay.every((ofWay) => goals.every((goal) => ofWay.has(goal)));
    const repeats = isSure || tuple ? 1 : repeatsFor(ways.length);
    this.goals.markReached(goals);
    if (tuple) this.#fixedTuples.add(tuple);

    const isDifference = goals.some((goal) => SIDES.some((side) => side === kindOf(goal)));
    const wanted = {
      ...candidate,
      steps,
      aim: isDifference ? 'difference' : 'conversation',
    } as const;
    this.classes.push(...Array.from({ length: repeats }, () => wanted));
  }

  /** Looks up the rules that are still wanted, for a new phase of the search. */
  #aim(): void {
    this.#targets = new Map();
    for (const side of SIDES) {
      const network = side === 'before' ? this.network : this.options.reported;
      for (const { rule, goal } of network ? this.goals.openRules(side) : []) {
        const { table, match } = switchOf(network ?? this.network, rule.switch).rules.get(rule.row);
        const key = `${side} ${table} ${rule.switch}`;
        const others = this.#targets.get(key) ?? [];
        this.#targets.set(key, others);
        others.push({
          goal,
          headers: match.filter(({ field }) => isChosenBySender(field)),
          // A clause's partner is looked up before its conjunction is known.
          metadata: match.filter(({ field }) => !isChosenBySender(field) && field !== 'conj_id'),
          tried: new Set(),
        });
      }
    }
  }

  /** The marks and labels that wanted rules ask for, and a mark that none of them names. */
  #markings(): Marking[] {
    this.#aim();
    const found = new Map<string, Marking>();
    for (const { metadata } of [...this.#targets.values()].flat()) {
      const [mark = 0n, label = 0n] = [
        termOf(metadata, 'ct_mark'),
        termOf(metadata, 'ct_label'),
      ].map((term) => term?.value);
      if (mark || label) found.set(`${mark} ${label}`, { mark, label });
    }
    return [...[...found.values()].slice(0, MAX_MARKINGS), { mark: 1n << 31n, label: 0n }];
  }
}

function withNewTraits(seeds: readonly Seed[], traitsOf: (seed: Seed) => string[]): Seed[] {
  const known = new Set<string>();
  return seeds.filter((seed) => {
    const before = known.size;
    for (const trait of traitsOf(seed)) known.add(trait);
    return known.size > before;
  });
}

/** The handshake and the steps that show something. TCP is then closed, to leave no lasting entry. */
function neededSteps(
  { match, steps, planted: entries }: Candidate,
  telling: Set<number>,
): LaterStep[] {
  const isHandshake = ({ kind }: LaterStep): boolean =>
    !entries && (kind === 'reply' || kind === 'established');
  const needed = steps.filter((step, index) => isHandshake(step) || telling.has(index));
  return termOf(match, 'nw_proto')?.value === IP_PROTO.tcp
    ? [...needed, { kind: 'close' }]
    : needed;
}

/** The same in both directions, for a class all of whose packets belong to one connection. */
function fixedTuple(match: Match): string | undefined {
  const exact = match.filter(
    ({ field, mask }) =>
      /^(nw|ipv6|tp)_(src|dst)$/.test(field) && mask === ones(fieldOf(field).bits),
  );
  return exact.length < 4
    ? undefined
    : exact
        .map(({ value }) => value.toString())
        .sort()
        .join();
}

/** The step's kind, not the class, gives a packet its TCP flags. */
function isChosenBySender(field: BaseFieldName): boolean {
  return fieldOf(field).kind === 'header' && field !== 'tcp_flags';
}
