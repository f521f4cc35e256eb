import type { Deviation } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import type { Stopwatch } from '../detection/timing.js';
import { PORT } from '../network/ports.js';
import type { Sighting } from '../probing/observation.js';
import type { Probe } from '../probing/probe.js';
import type { ScanContext } from './context.js';

/** A probe to send beside each timed copy. When it is late too, the switch is not to blame. */
export interface Control {
  readonly probe: Probe;
  isPrompt(examination: Examination): boolean;
}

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
    if (!exit || visits.length > 1 || probe.flow || !this.stopwatch.isPrompt(examination)) return;
    const known = exit.from.port === PORT.CONTROLLER ? this.#atController : this.#atTaps;
    known.set(probe.arrival.switch, probe);
  }

  for({ action, suspects, visit, examination }: Deviation): Control | undefined {
    const last = visit?.seen.reduce<Sighting | undefined>(
      (a, b) => ((a?.timeUs ?? 0) > (b.timeUs ?? 0) ? a : b),
      undefined,
    );
    if (action !== 'delay' || !last || this.context.hopByHop) return undefined;
    const { probe, round } = examination.observation;
    const peer = this.context.cabling.peer(last.from);
    if (peer && round.witnessOf(last.from) === 'postcards') {
      // The time is the neighbour's word, so the control is how soon it reports the same frame.
      const next = {
        switch: peer.switch,
        inPort: peer.port,
        frame: last.frame,
        metadata: last.metadata,
      };
      return {
        probe: this.context.maker.restart(probe, next),
        isPrompt: ({ observation }) =>
          this.stopwatch.isWellWithin(observation.reportLagUs ?? Infinity),
      };
    }
    for (const [name, known] of last.from.port === PORT.CONTROLLER
      ? this.#atController
      : this.#atTaps) {
      if (!suspects.includes(name))
        return { probe: known, isPrompt: (each) => this.stopwatch.isPrompt(each) };
    }
    return undefined;
  }
}
