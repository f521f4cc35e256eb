import { deviationsOf } from '../detection/deviation.js';
import { present } from '../network/errors.js';
import { switchOf } from '../network/network.js';
import { portAddress } from '../network/ports.js';
import type { Rule, RuleRef } from '../network/rule.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { connectionFieldOf } from '../probing/connections.js';
import { stateKeysOf } from '../probing/conversation.js';
import { eachOf, runSteps } from '../probing/deadline.js';
import { type Probe, type ProbeMaker, commits } from '../probing/probe.js';
import {
  type CaptureProfile,
  type Compare,
  PASSIVE_SWEEP,
  type Prober,
  type Round,
  SWEEP,
  type Stage,
} from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import { CablingCheck } from './cabling-check.js';
import { hopsOf, madeHarmless, withoutHandshake } from './hop-probes.js';
import { type Sent, sendAcrossHops, sendThroughCaches } from './hop-rounds.js';
import type { Injection } from './injection.js';
import { all } from './injector.js';
import type { LiveNetwork } from './live-network.js';
import { type LiveProbe, acrossHop, throughCache } from './live-probe.js';
import { ServiceProbes } from './service-probes.js';
import { Untested } from './untested.js';

export interface LiveProberOptions {
  readonly transportPorts: readonly number[];
  readonly signal?: AbortSignal;
  /** Probes only these switches. Their neighbours still catch. */
  readonly focus?: readonly string[];
  /** No probe is sent that would hit such a rule. */
  readonly spares?: (name: string, rule: Rule) => boolean;
  /** Whether Open vSwitch, given the intended rules, deviates in the same way. */
  readonly isModelAtFault?: (sent: Sent) => Promise<boolean>;
}

const ATTEMPTS = 4;

/**
 * Sends probes across real switches, one switch each, whether they are reached directly or through
 * the proxy. It hands on a deviation only when the links, a change of the tables and the model have
 * all been ruled out as its cause.
 */
export class LiveProber implements Prober {
  readonly abilities = { isQuiet: false, followsWholeWays: false, erasesState: false };
  readonly witnessGaps = new Set<string>();
  readonly untested = new Untested();
  /** The switches whose datapath caches were probed as they were found. */
  readonly cachesProbed = new Set<string>();
  /** How many probes have told something. */
  judged = 0;
  #hasSpoiledProbe = false;
  readonly #firstUsers = new Map<string, Probe>();

  constructor(
    private readonly live: LiveNetwork,
    private readonly options: LiveProberOptions,
  ) {}

  get framesSent(): number {
    return this.live.injector.pacer.sent;
  }

  async *stages(planned: readonly Probe[], maker: ProbeMaker): AsyncGenerator<Stage> {
    const { network, injector, links, tableWatch, connections } = this.live;
    const { atCaches, atHops } = await this.#hopProbes(planned, maker);
    for (const { arrival } of atCaches) this.cachesProbed.add(arrival.switch);
    await injector.listen();
    try {
      // The cabling is not checked yet, so one probe tries each link before the rest follow.
      const first = new Set(
        new Map(atCaches.map((each) => [portAddress(ingressOf(each.arrival)), each])).values(),
      );
      const caches = { task: 'probing the datapath caches', profile: PASSIVE_SWEEP };
      yield { ...caches, probes: [...first] };
      if (this.#hasSpoiledProbe) this.untested.forgoCaches();
      else yield { ...caches, probes: atCaches.filter((each) => !first.has(each)) };

      await new CablingCheck(network, links).run();
      yield { task: 'probing', probes: atHops, profile: SWEEP };
      await all([...connections.keys()], (name) => tableWatch.read(name));
    } finally {
      injector.close();
    }
  }

  /** What the stages would inject if they found nothing wrong. */
  async dryRun(
    planned: readonly Probe[],
    maker: ProbeMaker,
  ): Promise<Record<'cache' | 'cabling' | 'hops', Injection[]>> {
    const { atCaches, atHops } = await this.#hopProbes(planned, maker);
    const injectionsOf = (list: readonly { injection: Injection }[]): Injection[] =>
      list.map(({ injection }) => injection);
    return {
      cache: injectionsOf(this.#admit(atCaches, PASSIVE_SWEEP)),
      cabling: injectionsOf(new CablingCheck(this.live.network, this.live.links).planned()),
      hops: injectionsOf(this.#admit(atHops, SWEEP)),
    };
  }

  async *send(
    probes: readonly Probe[],
    profile: CaptureProfile,
    compare: Compare,
  ): AsyncGenerator<Round> {
    const { live } = this;
    let due: LiveProbe[] = [];
    const admit = (probe: Probe): unknown => due.push(...this.#admit([probe], profile));
    await runSteps(eachOf(probes, admit), { signal: this.options.signal });
    for (let attempt = 1; due.length > 0; attempt++) {
      const admitted = due;
      const sent = await live.tableWatch.watchDuring(
        admitted.map(({ probe }) => probe.arrival.switch),
        () =>
          profile.isPassive
            ? sendThroughCaches(admitted, live, compare, (gap) => this.witnessGaps.add(gap))
            : sendAcrossHops(admitted, live, compare),
      );
      yield { results: await this.#ruleOutOtherCauses(sent), unknownFrames: [] };

      const answered = new Set(sent.map(({ result }) => result.probe));
      const spoiled = due.filter(({ probe }) => !answered.has(probe));
      this.#hasSpoiledProbe ||= spoiled.length > 0;
      // What fails while the tables are left alone is looked into afterwards, with rules.
      if (profile.isPassive) return;
      const again = spoiled.filter(
        ({ prediction }) => attempt < ATTEMPTS && prediction.effect !== 'once',
      );
      for (const each of spoiled) if (!again.includes(each)) this.untested.giveUp(each.prediction);
      due = this.#admit(
        again.map(({ probe }) => probe),
        profile,
      );
    }
  }

  prepare(probe: Probe, maker: ProbeMaker): Probe {
    return madeHarmless(probe, 'hop', maker, this.live);
  }

  heldBackRules(): RuleRef[] {
    return this.untested.heldBackRules();
  }

  leftOutRules(): RuleRef[] {
    return this.untested.leftOutRules();
  }

  hasChanged(arrival: Arrival): boolean {
    return this.live.tableWatch.affects(this.live.hopPredictor.predict(arrival));
  }

  /** A probe for each switch that each planned one crosses; and those that can go before any rule is installed. */
  async #hopProbes(
    planned: readonly Probe[],
    maker: ProbeMaker,
  ): Promise<Record<'atCaches' | 'atHops', Probe[]>> {
    const { live } = this;
    const { focus, transportPorts, signal } = this.options;
    const [atCaches, atHops]: [Probe[], Probe[]] = [[], []];
    const add = (hop: Probe): void => {
      if (focus?.includes(hop.arrival.switch) === false) return;
      atHops.push(madeHarmless(hop, 'hop', maker, live));
      // With a port out of place, a probe that nothing catches could go anywhere.
      if (live.misplaced.length > 0 || !live.taps?.has(ingressOf(hop.arrival))) return;
      const uncaught = madeHarmless(hop, 'way', maker, live);
      if (this.#admit([uncaught], PASSIVE_SWEEP).length > 0) atCaches.push(uncaught);
    };
    const services = new ServiceProbes(transportPorts, maker, live);
    // A switch hangs up on a connection that leaves its echo requests unanswered.
    const steps = eachOf(planned, (probe) => {
      [...hopsOf(probe, maker, live), ...services.like(probe)].forEach(add);
      const conversation = withoutHandshake(probe);
      if (conversation) atHops.push(madeHarmless(conversation, 'hop', maker, live));
    });
    await runSteps(steps, { signal });
    return { atCaches, atHops };
  }

  /** Leaves out the probes that must not be sent. */
  #admit(probes: readonly Probe[], { isPassive }: CaptureProfile): LiveProbe[] {
    const { live, untested } = this;
    return probes.flatMap((probe) => {
      if (!live.connections.has(probe.arrival.switch) || this.#reusesConnection(probe)) return [];
      const admitted = isPassive ? throughCache(probe, live) : acrossHop(probe, live);
      if (typeof admitted === 'string')
        untested.holdBack(live.hopPredictor.predict(probe.arrival, probe), admitted);
      else if (admitted && this.#hitsSparedRule(admitted.prediction))
        untested.leaveOut(admitted.prediction);
      else if (admitted && live.tableWatch.affects(admitted.prediction))
        untested.forgoForChange(admitted.prediction);
      else if (admitted) return [admitted];
      return [];
    });
  }

  /** Where the rules leave a probe only one connection, the entry that an earlier probe made would meet it. */
  #reusesConnection(probe: Probe): boolean {
    if (probe.conversation || !commits(probe) || connectionFieldOf(probe)) return false;
    const key = `${stateKeysOf(probe)[0] ?? ''} ${probe.arrival.switch}`;
    const first = this.#firstUsers.get(key) ?? probe;
    this.#firstUsers.set(key, first);
    return this.live.isLab && first !== probe;
  }

  #hitsSparedRule({ arrival, intended }: LiveProbe['prediction']): boolean {
    const { spares } = this.options;
    if (!spares) return false;
    const { rules } = switchOf(this.live.network, arrival.switch);
    return intended.some((step) =>
      step.rules.some((row) => spares(arrival.switch, rules.get(row))),
    );
  }

  async #ruleOutOtherCauses(sent: readonly Sent[]): Promise<ProbeResult[]> {
    const { tableWatch } = this.live;
    const deviant = new Set(sent.filter(({ result }) => deviationsOf(result).length > 0));
    const names = new Set([...deviant].map(({ result }) => present(result.hops[0]).arrival.switch));
    await all([...names], (name) => tableWatch.suspect(name));
    const standing: ProbeResult[] = [];
    for (const each of sent) {
      const { prediction, observation, result } = each;
      if (!deviant.has(each)) {
        if (!result.round.isPassive) this.untested.pass(prediction, observation.visibility);
        standing.push(result);
      } else if (tableWatch.affects(prediction)) this.untested.forgoForChange(prediction);
      else if (!(await this.options.isModelAtFault?.(each))) standing.push(result);
    }
    this.judged += standing.length;
    return standing;
  }
}
