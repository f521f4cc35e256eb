import type { UntestedRule } from '../detection/coverage.js';
import type { Examination } from '../detection/examination.js';
import type { Gap, Note } from '../detection/result.js';
import { listed } from '../formats/suggestion.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import { type Forecast, HAZARDS, type Hazard, isDisputed } from './hazards.js';

/** Keeps account of all that a live scan left untested, so that none of it is claimed. */
export class Shortfalls {
  readonly unseenPorts = new Map<string, PortRef>();
  readonly #heldBack = new Map<Hazard, Set<string>>();
  readonly #heldBackRules = new Map<string, UntestedRule>();
  readonly #changed = new Set<string>();
  readonly #countedPorts = new Set<string>();
  /** By switch: a packet that its tables send another way, which no probe could show. */
  readonly #unproven = new Map<string, Arrival>();
  readonly #spoiled = new Map<string, Arrival>();
  #cachesForgone = false;

  holdBack(forecast: Forecast, hazard: Hazard): void {
    const name = forecast.arrival.switch;
    this.#heldBack.set(hazard, (this.#heldBack.get(hazard) ?? new Set<string>()).add(name));
    for (const row of forecast.intended.flatMap(({ rules }) => rules))
      this.#heldBackRules.set(`${row} ${name}`, { switch: name, row, reason: 'held-back' });
    if (isDisputed(forecast)) this.#unproven.set(name, forecast.arrival);
  }

  forgoForChange({ arrival }: Forecast): void {
    this.#changed.add(arrival.switch);
  }

  forgoCaches(): void {
    this.#cachesForgone = true;
  }

  giveUp({ arrival }: Forecast): void {
    this.#spoiled.set(arrival.switch, arrival);
  }

  /** For a probe in which no witness saw anything wrong. */
  pass(forecast: Forecast, { visits: [visit], observation: { round } }: Examination): void {
    const { arrival, outputs, exits } = forecast;
    const at = (port: number): { switch: string; port: number } => ({
      switch: arrival.switch,
      port,
    });
    for (const { port } of visit?.hidden ?? [])
      this.unseenPorts.set(portAddress(at(port)), at(port));
    for (const { port } of exits) {
      if (round.witnessOf(at(port)) === 'flow-stats') this.#countedPorts.add(portAddress(at(port)));
    }
    const isBlurred = outputs.some(
      ({ port }) => (round.witnessOf(at(port)) ?? 'flow-stats') === 'flow-stats',
    );
    if (isBlurred && isDisputed(forecast)) this.#unproven.set(arrival.switch, arrival);
  }

  gaps(): Gap[] {
    const gaps = (found: Map<string, Arrival>, words: string): Gap[] =>
      [...found].map(([name, example]) => ({
        kind: 'witness',
        message: `${name} ${words}`,
        switch: name,
        example,
      }));
    return [
      ...gaps(
        this.#unproven,
        'reports rules that send a packet another way, where no probe can show it; "capture" and "audit --installed" can',
      ),
      ...gaps(
        this.#spoiled,
        'could not be tested with a probe, since its links or its witnesses kept failing',
      ),
    ];
  }

  limits(): Note[] {
    const limit = (kind: string, names: Set<string>, words: (list: string) => string): Note[] =>
      names.size > 0 ? [{ kind, message: words(listed(names)) }] : [];
    return [
      ...[...this.#heldBack].flatMap(([hazard, names]) =>
        limit(
          'held-back',
          names,
          (list) => `probes for ${list} were held back: they would ${HAZARDS[hazard]}`,
        ),
      ),
      ...(this.#cachesForgone
        ? [
            {
              kind: 'cache',
              message:
                'a link failed its first probe, so no datapath cache was tested as it was found',
            },
          ]
        : []),
      ...limit(
        'changed',
        this.#changed,
        (list) => `probes for ${list} were not judged, since rules that match them changed`,
      ),
      ...limit(
        'counted',
        this.#countedPorts,
        (list) => `what left ${list} was counted and measured, but its content was not seen`,
      ),
      ...limit(
        'unseen',
        new Set(this.unseenPorts.keys()),
        (list) => `no witness saw some of what should have left ${list}`,
      ),
    ];
  }

  /** The rules for which some probe was not safe to send. */
  heldBackRules(): UntestedRule[] {
    return [...this.#heldBackRules.values()];
  }
}
