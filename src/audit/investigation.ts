import { causeFinder } from '../detection/cause.js';
import { type Deviation, deviationsOf } from '../detection/deviation.js';
import { Docket } from '../detection/docket.js';
import type { Examination } from '../detection/examination.js';
import { brokenExpectation } from '../detection/expectations.js';
import type { Finding } from '../detection/finding.js';
import type { Gap } from '../detection/result.js';
import { portAddress } from '../network/ports.js';
import { arrivalKey } from '../probing/fingerprint.js';
import type { Viewing } from '../probing/observer.js';
import { type Probe, expectedArrivals } from '../probing/probe.js';
import type { ScanContext } from './context.js';
import { Court } from './court.js';
import { Examiner } from './examiner.js';
import { retime } from './retiming.js';

/** About how many frames a second look may spend on giving few probes several copies each. */
const SECOND_LOOK_FRAMES = 128;
const FABRICATION_RETRIES = 4;

/** Follows probes up until all that they show is proven, cleared or named as open. */
export class Investigation {
  readonly examiner: Examiner;
  readonly #docket: Docket;
  readonly #court: Court;
  readonly #brokenExpectations = new Map<number | undefined, Finding>();
  readonly #unseenPorts = new Set<string>();
  readonly #orphanSenders = new Set<string>();

  constructor(private readonly context: ScanContext) {
    this.examiner = new Examiner(context);
    this.#docket = new Docket(causeFinder(context.network, context.reported));
    this.#court = new Court({ context, examiner: this.examiner }, this.#docket);
  }

  /** Returns the examinations of the probes themselves, without those of their follow-ups. */
  async pursue(probes: readonly Probe[], viewing: Viewing): Promise<Examination[]> {
    const first = await this.examiner.send(probes, viewing);
    for (let examinations = first; examinations.length > 0;) {
      await this.#weigh(examinations, viewing);
      await this.#court.sit();
      examinations = await this.examiner.send(
        this.context.hopByHop ? [] : examinations.flatMap((each) => this.#behind(each)),
        viewing,
      );
    }
    await this.#confirmFabrications(probes, viewing);
    return first;
  }

  findings(): Finding[] {
    return [
      ...this.#docket.findings(),
      ...this.examiner.fabrications.findings(),
      ...this.#brokenExpectations.values(),
    ];
  }

  gaps(): Gap[] {
    const once = [...this.examiner.fabrications.unconfirmed(), ...this.#orphanSenders];
    const complaints = [...this.context.observer.complaints];
    if (complaints.length === 0 && this.#unseenPorts.size > 0) {
      complaints.push(
        `no witness could see what left ${[...this.#unseenPorts].slice(0, 8).join(', ')}`,
      );
    }
    return [
      ...complaints.map((message): Gap => ({ kind: 'witness', message })),
      ...this.#court.gaps(),
      ...once.map((name): Gap => ({
        kind: 'unconfirmed',
        message: `${name} sent a frame that it was not seen to receive`,
        switch: name,
      })),
    ];
  }

  /** Files what is plain, and takes a second look at what is late, vague or partly unseen. */
  async #weigh(examinations: readonly Examination[], viewing: Viewing): Promise<void> {
    const { context, examiner } = this;
    const { viewings, maker } = context;
    const unclear: Probe[] = [];
    for (const examination of examinations) {
      const { probe } = examination.observation;
      const deviations = this.#file(examination);
      const isVague = deviations.some(({ suspects }) => suspects.length > 1);
      if (isVague || examination.visits.some(({ hidden }) => hidden.length > 0))
        unclear.push(probe);
    }

    const isPassive = viewing === viewings.passive;
    if (!isPassive && !context.hopByHop) {
      const each = Math.min(Math.ceil(SECOND_LOOK_FRAMES / unclear.length), 8);
      const copies = unclear.flatMap((probe) => maker.copies(probe, probe.arrival, each));
      for (const examination of await examiner.send(copies, viewings.close))
        this.#file(examination);
    }
    await this.#court.sit();
    await retime(examinations, isPassive ? viewings.passiveTiming : viewings.timing, {
      context,
      examiner,
      docket: this.#docket,
      court: this.#court,
      fileOthers: (examination) => void this.#file(examination),
    });
  }

  /** Files and returns the deviations other than delays, and notes what else an examination shows. */
  #file(examination: Examination): Deviation[] {
    const deviations = deviationsOf(examination);
    for (const deviation of deviations) this.#docket.file(deviation);

    const { visits, orphans } = examination;
    if (this.context.hopByHop) return deviations;
    const partlySeen = visits.filter(({ hidden }) => hidden.length > 0);
    for (const { arrival, hidden } of partlySeen) {
      for (const { port } of hidden)
        this.#unseenPorts.add(portAddress({ switch: arrival.switch, port }));
    }
    if (partlySeen.length === 0 && deviations.length === 0 && examination.observation.round.whole) {
      for (const { from } of orphans) this.#orphanSenders.add(from.switch);
    }

    const broken = brokenExpectation(
      examination,
      this.context.network.expectations,
      this.context.cabling,
    );
    if (broken && !this.#brokenExpectations.has(broken.expectation)) {
      this.#brokenExpectations.set(broken.expectation, broken);
      this.context.announce(broken);
    }
    return deviations;
  }

  /** Probes for the hops that a probe should have made, or might have, and did not. */
  #behind({ observation: { probe }, visits }: Examination): Probe[] {
    const { outcomes } = probe.prediction;
    const wentWrong = visits.some(
      ({ step, missing, hidden }) => !step || missing.length + hidden.length > 0,
    );
    if (!wentWrong && outcomes.length === 1 && outcomes[0]?.hops.length === visits.length)
      return [];
    const visited = new Set(
      visits.filter(({ step }) => step).map(({ arrival }) => arrivalKey(arrival)),
    );
    const restarts = new Map<string, Probe>();
    for (const { hops } of outcomes) {
      for (const hop of hops) {
        const parent = hops[hop.parent ?? -1];
        const key = arrivalKey(hop);
        if (!parent || visited.has(key) || restarts.has(key) || !visited.has(arrivalKey(parent)))
          continue;
        const restart = this.context.maker.restart(probe, hop);
        if (wentWrong || this.#reachesNewRule(restart)) restarts.set(key, restart);
      }
    }
    return [...restarts.values()].filter(({ prediction }) => !prediction.loops);
  }

  #reachesNewRule({ prediction }: Probe): boolean {
    return prediction.outcomes.some(({ hops }) =>
      hops.some(({ switch: name, step }) =>
        step.rules.some((row) => !this.examiner.coverage.isExercised({ switch: name, row })),
      ),
    );
  }

  /** Whatever made a switch fabricate a frame, the probes that crossed it may do so again. */
  async #confirmFabrications(probes: readonly Probe[], viewing: Viewing): Promise<void> {
    for (let retry = 0; retry < FABRICATION_RETRIES; retry++) {
      const names = this.examiner.fabrications.unconfirmed();
      if (names.length === 0) return;
      const crossing = probes.filter((probe) =>
        expectedArrivals(probe).some((hop) => names.includes(hop.switch)),
      );
      const again = crossing.map((probe) => this.context.maker.restart(probe, probe.arrival));
      await this.examiner.send(again, { ...viewing, lingerMs: 250 });
    }
  }
}
