import { deviationsOf } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import { examine } from '../detection/examine.js';
import type { Predictor } from '../hsa/predictor.js';
import { present } from '../network/errors.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Packet } from '../network/trajectory.js';
import type { Observation, RoundRecord } from '../probing/observation.js';
import type { Probe } from '../probing/probe.js';
import { type Aim, type Range, aimAtCache, aimAtHop } from './aim.js';
import { type Catcher, all } from './catcher.js';
import type { Changes } from './changes.js';
import { observationAtCache, observationAtHop, voidObservation } from './hop-observation.js';
import { labelsOf } from './labels.js';
import type { Crossing } from './links.js';
import type { PortCounters, Reading } from './port-counters.js';
import { Shortfalls } from './shortfalls.js';
import type { Outcome, Shot } from './shot.js';

interface HopSetting extends Range {
  readonly predictor: Predictor;
  readonly catcher: Catcher;
  readonly changes: Changes;
  /** For the switches that have edge ports without a tap. */
  readonly counters: ReadonlyMap<string, PortCounters>;
  readonly delayUs: number;
  /** Whether Open vSwitch, given the intended rules, deviates in the same way. */
  readonly isModelAtFault: (examination: Examination) => Promise<boolean>;
}

interface Result {
  readonly aim: Aim;
  readonly examination: Examination;
}

const ATTEMPTS = 4;
/** Of the late probes on one link, this many are enough to time the link. */
const TIMED_CROSSINGS = 4;
/** A probe that a tap sees this often is going round a loop. */
const LAPS = 4;

/**
 * Sends probes across live switches, one switch each. It hands on a deviation only when the links,
 * a change of the tables and the model have all been ruled out as its cause.
 */
export class HopObserver {
  readonly complaints = new Set<string>();
  readonly shortfalls = new Shortfalls();
  /** The ends of links at which a probe was seen to arrive. */
  readonly entered = new Set<string>();
  /** While this is set, no rule is installed: see `aimAtCache`. */
  leavesTablesAlone = false;
  /** How many probes have told something. */
  judged = 0;

  constructor(private readonly setting: HopSetting) {}

  get sent(): number {
    return this.setting.catcher.pacer.sent;
  }

  async observe(probes: readonly Probe[]): Promise<RoundRecord> {
    const observed = new Map<Probe, Observation>();
    let aims = this.aim(probes);
    for (let attempt = 1; aims.length > 0; attempt++) {
      const due = aims;
      const results = await this.setting.changes.watchDuring(
        due.map(({ probe }) => probe.arrival.switch),
        () => (this.leavesTablesAlone ? this.#fireAtCache(due) : this.#fire(due)),
      );
      for (const { aim, examination } of await this.#judge(results)) {
        observed.set(aim.probe, examination.observation);
      }
      const answered = new Set(results.map(({ aim }) => aim));
      // What fails while the tables are left alone is looked into afterwards, with rules.
      if (this.leavesTablesAlone) break;
      aims = this.aim(aims.filter((aim) => !answered.has(aim)).map(({ probe }) => probe));
      if (attempt === ATTEMPTS)
        for (const { forecast } of aims.splice(0)) this.shortfalls.giveUp(forecast);
    }
    const observations = probes.map((probe) => observed.get(probe) ?? voidObservation(probe));
    return { observations, strangers: [] };
  }

  /** Leaves out the probes that must not be sent. */
  aim(probes: readonly Probe[]): Aim[] {
    const { setting, shortfalls } = this;
    return probes.flatMap((probe) => {
      const aim = this.leavesTablesAlone ? aimAtCache(probe, setting) : aimAtHop(probe, setting);
      if (typeof aim === 'string')
        shortfalls.holdBack(setting.forecaster.forecast(probe.arrival), aim);
      else if (aim && setting.changes.affects(aim.forecast))
        shortfalls.forgoForChange(aim.forecast);
      else if (aim) return [aim];
      return [];
    });
  }

  async #fire(aims: readonly Aim[]): Promise<Result[]> {
    const { catcher, counters } = this.setting;
    const byShot = new Map(aims.map((aim) => [aim.shot, aim]));
    const readings = new Map<Shot, Reading | undefined>();
    const outcomes = await catcher.fire([...byShot.keys()], async (round, deadlineMs) => {
      await all([...counters], async ([name, counter]) => {
        const shots = round.map(({ shot }) => shot).filter(({ target }) => target?.switch === name);
        const read = await counter.read(
          shots.map((shot) => present(byShot.get(shot)).forecast),
          deadlineMs,
        );
        shots.forEach((shot, n) => readings.set(shot, read[n]));
      });
    });
    return this.#ruleOutLinks(
      this.#examine(aims, outcomes, (aim, outcome) =>
        observationAtHop(aim, outcome, readings.get(aim.shot), this.setting),
      ),
    );
  }

  async #fireAtCache(aims: readonly Aim[]): Promise<Result[]> {
    const { catcher, links, network } = this.setting;
    const outcomes = await catcher.fire(aims.map(({ shot }) => shot));
    const circling = outcomes.filter(({ tapped }) => {
      const places = new Set(tapped.map(({ port, direction }) => direction + portAddress(port)));
      return tapped.length >= LAPS * Math.max(1, places.size);
    });
    if (circling.length > 0) {
      const watched = network.links.flat().filter((port) => links.hasRoom(port.switch));
      await catcher.fire(circling.map(({ shot }) => ({ ...shot, watched })));
      this.complaints.add(
        'probes went round a loop that the rules do not order, and had to be stopped',
      );
    }
    return this.#examine(aims, outcomes, (aim, outcome) =>
      observationAtCache(aim, outcome, this.setting),
    );
  }

  #examine(
    aims: readonly Aim[],
    outcomes: readonly Outcome[],
    observe: (aim: Aim, outcome: Outcome) => Observation | undefined,
  ): Result[] {
    const { predictor, cabling } = this.setting;
    return aims.flatMap((aim, n) => {
      const observation = observe(aim, present(outcomes[n]));
      return observation ? [{ aim, examination: examine(observation, predictor, cabling) }] : [];
    });
  }

  /** Leaves out a probe that one of its links may have lost, and the times of one that a link may have held up. */
  async #ruleOutLinks(results: readonly Result[]): Promise<Result[]> {
    const { links, predictor, cabling } = this.setting;
    const doubts = results.map((result) => this.#crossingsOf(result));
    const timed = new Map<string, number>();
    const isWanted = ({ from }: Crossing): boolean => {
      const count = (timed.get(portAddress(from)) ?? 0) + 1;
      timed.set(portAddress(from), count);
      return count <= TIMED_CROSSINGS;
    };
    const crossings = doubts.flatMap(({ lost, late }) => [...lost, ...late.filter(isWanted)]);
    const { drop, delay } = await links.check(crossings);
    return results.flatMap(({ aim, examination }, n) => {
      const { lost, late } = present(doubts[n]);
      if (lost.some(({ from }) => drop.has(portAddress(from)))) return [];
      if (!late.some(({ from }) => delay.has(portAddress(from)))) return [{ aim, examination }];
      const { observation } = examination;
      const sightings = observation.sightings.map((each) => ({ ...each, timeUs: undefined }));
      return [{ aim, examination: examine({ ...observation, sightings }, predictor, cabling) }];
    });
  }

  #crossingsOf({ aim: { probe, via }, examination }: Result): Record<'lost' | 'late', Crossing[]> {
    const { cabling, delayUs } = this.setting;
    const { arrival } = probe;
    const { missing, seen } = present(examination.visits[0]);
    const over = (from: PortRef | undefined, { frame, metadata }: Packet): Crossing[] =>
      from && cabling.peer(from)
        ? [{ from, frame, metadata, labels: labelsOf(probe, { frame }) }]
        : [];
    const withWayIn = (any: boolean, onward: Crossing[]): Crossing[] =>
      any ? [...over(via, arrival), ...onward] : [];
    const slow = seen.filter(
      ({ timeUs = 0 }) => timeUs - examination.observation.sentAtUs > delayUs,
    );
    return {
      lost: withWayIn(
        missing.length > 0,
        missing.flatMap((output) => over({ switch: arrival.switch, port: output.port }, output)),
      ),
      late: withWayIn(
        slow.length > 0,
        slow.flatMap((sighting) => over(sighting.from, sighting)),
      ),
    };
  }

  async #judge(results: readonly Result[]): Promise<Result[]> {
    const { changes, isModelAtFault } = this.setting;
    const deviant = new Set(
      results.filter(({ examination }) => deviationsOf(examination).length > 0),
    );
    const names = new Set([...deviant].map(({ aim }) => aim.probe.arrival.switch));
    await all([...names], (name) => changes.suspect(name));
    const standing: Result[] = [];
    for (const result of results) {
      const { aim, examination } = result;
      if (deviant.has(result) && changes.affects(aim.forecast))
        this.shortfalls.forgoForChange(aim.forecast);
      else if (!deviant.has(result) || !(await isModelAtFault(examination))) standing.push(result);
      if (!deviant.has(result) && !this.leavesTablesAlone)
        this.shortfalls.pass(aim.forecast, examination);
      for (const { arrival } of examination.visits.slice(1)) {
        this.entered.add(portAddress({ switch: arrival.switch, port: arrival.inPort }));
      }
    }
    this.judged += standing.length;
    return standing;
  }
}
