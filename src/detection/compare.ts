import type { Predictor } from '../hsa/predictor.js';
import {
  NO_STATE,
  type NetworkState,
  type SwitchState,
  stateAfter,
  withSwitchState,
} from '../hsa/state.js';
import type { Output, Step } from '../hsa/step.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import {
  type Arrival,
  type Exit,
  type Hop,
  type Packet,
  ingressOf,
} from '../network/trajectory.js';
import { fingerprintOf, samePacket } from '../probing/fingerprint.js';
import type { Observation, Sighting } from '../probing/observation.js';
import type { ProbeResult, HopResult } from '../probing/result.js';

/**
 * Joins a probe's sightings into its trajectory. Each hop is predicted from the packet that really
 * arrived, so that a switch behind a faulty one answers only for what it did itself.
 */
export function compare(
  observation: Observation,
  predictor: Predictor,
  cabling: Cabling,
): ProbeResult {
  return new Reconstruction(observation, predictor, cabling).run();
}

class Reconstruction {
  readonly #hops: HopResult[] = [];
  readonly #exits: Exit[] = [];
  #unclaimed: Sighting[];
  #state: NetworkState;
  /** Arrivals that have yet to claim their outputs. */
  readonly #pending: Pick<HopResult, 'parent' | 'arrival' | 'sight' | 'timeUs'>[];

  constructor(
    private readonly observation: Observation,
    private readonly predictor: Predictor,
    private readonly cabling: Cabling,
  ) {
    const { sightings, probe, sentAtUs } = observation;
    this.#unclaimed = sightings.toSorted((a, b) => (a.timeUs ?? 0) - (b.timeUs ?? 0));
    this.#state = probe.conversation?.state ?? NO_STATE;
    this.#pending = [{ parent: null, arrival: probe.arrival, sight: 'frame', timeUs: sentAtUs }];
  }

  run(): ProbeResult {
    do {
      for (let next = this.#pending.shift(); next; next = this.#pending.shift()) this.#addHop(next);
    } while (this.#attachOneExtra());
    const trajectory = { hops: this.#hops.map(hopOf), exits: this.#exits };
    const { probe, misreported, round } = this.observation;
    return {
      probe,
      misreported,
      round,
      trajectory,
      hops: this.#hops,
      unmatched: this.#unclaimed,
      state: this.#state,
    };
  }

  #addHop(entry: Pick<HopResult, 'parent' | 'arrival' | 'sight' | 'timeUs'>): void {
    // This runs for every hop of every probe, where spreading objects costs more than all the rest.
    const { parent, arrival, sight, timeUs } = entry;
    const { visibility } = this.observation;
    const isStopped = parent !== null && visibility.stops(arrival);
    const state = this.#state.get(arrival.switch);
    const fits = isStopped
      ? []
      : this.#stepsAt(arrival, state).map((step) => this.#fit(arrival, step));
    const best =
      fits.length > 0 ? fits.reduce((a, b) => (misfit(b) < misfit(a) ? b : a)) : undefined;
    const { step, pairs = [], missing = [], hidden = [] } = best ?? {};
    const seen = pairs.map(([, sighting]) => sighting);
    const index = this.#hops.length;
    const waitsForTurn = visibility.waitsForTurn?.(ingressOf(arrival)) ?? false;
    // prettier-ignore
    const hop: HopResult = {
      parent, arrival, sight, timeUs, waitsForTurn, state, step, seen, missing, hidden, extra: [], hearsay: [],
    };
    this.#hops.push(hop);
    if (best && fits.some((fit) => fit.step.state)) {
      const alike = fits.filter((fit) => misfit(fit) === misfit(best)).map((fit) => fit.step);
      this.#state = withSwitchState(this.#state, arrival.switch, stateAfter(alike));
    }
    for (const { port } of missing) this.#noteHearsay(hop, port);
    this.#unclaimed = this.#unclaimed.filter((sighting) => !seen.includes(sighting));
    for (const [output, sighting] of pairs) this.#follow(index, sighting, output);
  }

  #stepsAt(arrival: Arrival, state: SwitchState | undefined): readonly Step[] {
    const { outcomes, truncated } = this.observation.probe.prediction;
    // The first hop's steps are all in the prediction, however many there are.
    if (outcomes.length > 1 && !truncated && arrival === this.observation.probe.arrival) {
      const first = [...new Set(outcomes.map(({ hops }) => present(hops[0]).step))];
      if (!first.some(({ open }) => open)) return first;
    }
    const known =
      outcomes.length === 1 && !truncated
        ? outcomes[0]?.hops.find(
            (hop) =>
              hop.frame === arrival.frame &&
              hop.metadata === arrival.metadata &&
              hop.inPort === arrival.inPort &&
              hop.switch === arrival.switch,
          )
        : undefined;
    if (known && !known.step.open) return [known.step];
    const steps = this.predictor.step(arrival, { state });
    if (!steps.some(({ open }) => open)) return steps;
    // What the datapath was free to choose, such as a NAT port, is bound by frames that were seen.
    const seen = this.#unclaimed.filter(({ from }) => from.switch === arrival.switch);
    const isWitnessed = ({ port }: Output): boolean =>
      this.observation.visibility.witnessOf({ switch: arrival.switch, port }) !== undefined;
    const canBind =
      seen.every(({ sight }) => sight === 'frame') &&
      steps.every(({ outputs }) => outputs.every(isWitnessed));
    return canBind ? this.predictor.step(arrival, { state, seen }) : steps;
  }

  #fit({ switch: name }: Arrival, step: Step): Fit {
    const fit: Fit = { step, pairs: [], missing: [], hidden: [] };
    const { outputs } = step;
    // An optional output must not take the sighting that a required one needs.
    const ordered =
      outputs.length > 1
        ? outputs.toSorted((a, b) => Number(!!a.optional) - Number(!!b.optional))
        : outputs;
    for (const output of ordered) {
      const sighting = this.#unclaimed.find(
        (each) =>
          each.from.port === output.port &&
          each.from.switch === name &&
          !fit.pairs.some(([, taken]) => taken === each) &&
          shows(each, output) &&
          this.#goesWhereSent(each, output),
      );
      if (sighting) fit.pairs.push([output, sighting]);
      else if (!this.observation.visibility.witnessOf({ switch: name, port: output.port }))
        fit.hidden.push(output);
      else if (!output.optional) fit.missing.push(output);
    }
    return fit;
  }

  /** A tunnel in no link goes wherever the rules address it, so that is part of what it sends. */
  #goesWhereSent({ from, metadata }: Sighting, output: Output): boolean {
    const seen = metadata?.tun_dst;
    return seen === undefined || seen === output.metadata?.tun_dst || !!this.cabling.peer(from);
  }

  /** Gives one sighting that no prediction explains to the hop that most likely sent it. */
  #attachOneExtra(): boolean {
    if (this.#unclaimed.length === 0) return false;
    const candidates = this.#unclaimed.filter(({ from }) =>
      this.#hops.some(({ arrival }) => arrival.switch === from.switch),
    );
    // What a switch sent may be explained by an arrival that is itself still unclaimed.
    const awaited = new Set(
      this.#unclaimed.map(({ from, metadata }) => this.cabling.next(from, metadata)?.switch),
    );
    const depth = ({ from }: Sighting): number =>
      this.#hops.findIndex(({ arrival }) => arrival.switch === from.switch);
    const sighting =
      candidates.find(({ from }) => !awaited.has(from.switch)) ??
      candidates.toSorted((a, b) => (a.timeUs ?? 0) - (b.timeUs ?? 0) || depth(a) - depth(b))[0];
    if (!sighting) return false;

    const there = this.#hops.filter(({ arrival }) => arrival.switch === sighting.from.switch);
    const sender =
      there.find(({ step }) => step?.unmodelled.length) ??
      there.find(({ missing, extra }) => missing.length > extra.length) ??
      there.find(({ step, extra }) => step && extra.length === 0) ??
      present(there[0]);
    sender.extra.push(sighting);
    this.#noteHearsay(sender, sighting.from.port);
    this.#unclaimed.splice(this.#unclaimed.indexOf(sighting), 1);
    this.#follow(this.#hops.indexOf(sender), sighting);
    return true;
  }

  #noteHearsay({ arrival, hearsay }: HopResult, port: number): void {
    if (this.observation.visibility.isHearsay?.({ switch: arrival.switch, port }))
      hearsay.push(port);
  }

  #follow(parent: number, sighting: Sighting, { frame, metadata }: Packet = sighting): void {
    const { from, sight, timeUs } = sighting;
    const peer = this.cabling.next(from, metadata);
    if (peer) {
      const arrival = { switch: peer.switch, inPort: peer.port, frame, metadata };
      this.#pending.push({ parent, arrival, sight, timeUs });
    } else {
      this.#exits.push({ parent, port: from, frame, metadata, timeUs });
    }
  }
}

interface Fit {
  readonly step: Step;
  readonly pairs: [Output, Sighting][];
  readonly missing: Output[];
  readonly hidden: Output[];
}

/** Lower is better: nothing missing, then most explained. */
function misfit({ missing, pairs, step }: Fit): number {
  const excused = step.unmodelled.length > 0;
  return (excused ? 0 : missing.length * 1024) - pairs.length * 2 - Number(excused);
}

function shows(sighting: Sighting, output: Output): boolean {
  if (sighting.sight === 'frame' || sighting.frame === output.frame)
    return samePacket(sighting, output);
  if (sighting.sight === 'count') return sighting.frame.length === output.frame.length;
  return fingerprintOf(sighting).key === fingerprintOf(output).key;
}

function hopOf({ parent, arrival, sight, timeUs, step }: HopResult): Hop {
  const { switch: name, inPort, frame, metadata } = arrival;
  const stopped = !step;
  if (sight !== 'frame') return { parent, switch: name, inPort, timeUs, stopped };
  return { parent, switch: name, inPort, timeUs, stopped, frame, metadata };
}
