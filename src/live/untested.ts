import type { Gap, Note } from '../detection/result.js';
import { listed } from '../formats/suggestion.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import type { Arrival } from '../network/trajectory.js';
import type { Visibility } from '../probing/observation.js';
import { type HopPrediction, HAZARDS, type Hazard, isDisputed } from './hazards.js';

/** Keeps account of all that a live scan left untested, so that none of it is claimed. */
export class Untested {
  readonly #heldBack = new Map<Hazard, Set<string>>();
  readonly #heldBackRules = new Map<string, RuleRef>();
  readonly #leftOutRules = new Map<string, RuleRef>();
  readonly #changed = new Set<string>();
  readonly #countedPorts = new Set<string>();
  /** By switch: a packet that its tables send another way, which no probe could show. */
  readonly #unproven = new Map<string, Arrival>();
  readonly #spoiled = new Map<string, Arrival>();
  #cachesForgone = false;

  holdBack(prediction: HopPrediction, hazard: Hazard): void {
    const name = prediction.arrival.switch;
    this.#heldBack.set(hazard, (this.#heldBack.get(hazard) ?? new Set<string>()).add(name));
    for (const row of prediction.intended.flatMap(({ rules }) => rules))
      this.#heldBackRules.set(`${row} ${name}`, { switch: name, row });
    if (isDisputed(prediction)) this.#unproven.set(name, prediction.arrival);
  }

  leaveOut({ arrival: { switch: name }, intended }: HopPrediction): void {
    for (const row of intended.flatMap(({ rules }) => rules))
      this.#leftOutRules.set(`${row} ${name}`, { switch: name, row });
  }

  forgoForChange({ arrival }: HopPrediction): void {
    this.#changed.add(arrival.switch);
  }

  forgoCaches(): void {
    this.#cachesForgone = true;
  }

  giveUp({ arrival }: HopPrediction): void {
    this.#spoiled.set(arrival.switch, arrival);
  }

  /** For a probe in which no witness saw anything wrong. */
  pass(prediction: HopPrediction, visibility: Visibility): void {
    const { arrival, outputs, exits } = prediction;
    const at = (port: number): PortRef => ({
      switch: arrival.switch,
      port,
    });
    for (const { port } of exits) {
      if (visibility.witnessOf(at(port)) === 'flow-stats')
        this.#countedPorts.add(portAddress(at(port)));
    }
    const isBlurred = outputs.some(
      ({ port }) => (visibility.witnessOf(at(port)) ?? 'flow-stats') === 'flow-stats',
    );
    if (isBlurred && isDisputed(prediction)) this.#unproven.set(arrival.switch, arrival);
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

  limits(unseenPorts: readonly PortRef[]): Note[] {
    const limit = (kind: string, names: Set<string>, words: (list: string) => string): Note[] =>
      names.size > 0 ? [{ kind, message: words(listed(names)) }] : [];
    return [
      ...[...this.#heldBack].flatMap(([hazard, names]) =>
        limit(
          'held-back',
          names,
          (list) =>
            `probes for ${list} were held back: they would ${HAZARDS[hazard]}; on a staging network, --lab sends them`,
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
        'spared',
        new Set(this.leftOutRules().map((rule) => rule.switch)),
        (list) =>
          `idle rules of ${list} were left out: they have had no traffic since they were last probed`,
      ),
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
        new Set(unseenPorts.map(portAddress)),
        (list) => `no witness saw some of what should have left ${list}`,
      ),
    ];
  }

  leftOutRules(): RuleRef[] {
    return [...this.#leftOutRules.values()];
  }

  /** The rules for which some probe was not safe to send. */
  heldBackRules(): RuleRef[] {
    return [...this.#heldBackRules.values()];
  }
}
