import type { Deviation } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import { type Stopwatch, spansOf } from '../detection/timing.js';
import { PORT, type PortRef } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import type { Sighting } from '../probing/observation.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe } from '../probing/probe.js';
import type { ScanContext } from './context.js';

/** A probe to send beside timed copies, which shows whether the machine was running meanwhile. */
export interface Control {
  readonly probe: Probe;
  /** How long one of its copies took; Infinity if it never came out. */
  latencyUs(examination: Examination): number;
  /** If it needs other witnesses than a timed trial has anyway. */
  readonly viewing?: Viewing;
}

const DRAWS = 8;

/**
 * Finds a control that is timed the way the suspect's output was, since a frame at a tap and a
 * message on a control channel are held up by different things.
 */
export class Controls {
  /** Probes that came promptly out of their first switch and went no further, by that switch. */
  readonly #atTaps = new Map<string, Probe>();
  readonly #atController = new Map<string, Probe>();

  constructor(
    private readonly context: ScanContext,
    private readonly stopwatch: Stopwatch,
  ) {}

  consider(examination: Examination): void {
    const { visits, observation } = examination;
    const { probe } = observation;
    const exit = visits[0]?.seen[0];
    if (!exit || visits.length > 1 || probe.flow) return;
    if (!this.stopwatch.isWellWithin(throughSwitch(examination))) return;
    const known = exit.from.port === PORT.CONTROLLER ? this.#atController : this.#atTaps;
    known.set(probe.arrival.switch, probe);
  }

  for({ action, suspects, visit, entry, examination }: Deviation): Control | undefined {
    const { cabling, hopByHop, viewings } = this.context;
    const last = visit?.seen.reduce<Sighting | undefined>(
      (a, b) => ((a?.timeUs ?? 0) > (b.timeUs ?? 0) ? a : b),
      undefined,
    );
    if (action !== 'delay' || !last || hopByHop) return undefined;
    // Where the time is a neighbour's word, the control is how soon that neighbour reports.
    const peer = cabling.peer(last.from);
    if (peer && examination.observation.round.witnessOf(last.from) === 'postcards')
      return this.#postcardFrom(peer);

    for (const [name, probe] of last.from.port === PORT.CONTROLLER
      ? this.#atController
      : this.#atTaps) {
      if (!suspects.includes(name)) return { probe, latencyUs: throughSwitch };
    }
    // No other switch has been quick. The suspect's own postcard is sent before its rules act.
    const own = this.#postcardFrom(ingressOf(entry));
    return own && { ...own, viewing: viewings.withPostcards?.() };
  }

  #postcardFrom(from: PortRef): Control | undefined {
    for (let draw = 0; draw < DRAWS; draw++) {
      const probe = this.context.maker.draw({ from, match: [], aim: 'repeat' });
      if (probe.prediction.loops) continue;
      return { probe, latencyUs: ({ observation }) => observation.reportLagUs ?? Infinity };
    }
    return undefined;
  }
}

function throughSwitch(examination: Examination): number {
  return spansOf(examination)[0]?.latencyUs ?? Infinity;
}
