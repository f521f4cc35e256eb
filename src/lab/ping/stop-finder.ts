import { isSameEntry } from '../../detection/compare-tables.js';
import { formatRule } from '../../formats/flow-text/index.js';
import { listed } from '../../formats/suggestion.js';
import { type ExplainedStep, Predictor } from '../../hsa/predictor.js';
import type { NetworkState } from '../../hsa/state.js';
import { Cabling } from '../../network/cabling.js';
import { formatPlace } from '../../network/errors.js';
import type { Host } from '../../network/hosts.js';
import { type Network, placeOfRule, switchOf } from '../../network/network.js';
import { PORT, type PortRef, portAddress } from '../../network/ports.js';
import { ruleKey } from '../../network/rule.js';
import type { Arrival } from '../../network/trajectory.js';
import type { LinkDocument, PingFailure } from '../../report/documents/testbed.js';
import type { SeenFrame } from '../sniffer.js';
import type { Track } from './ping-frames.js';

export type LinkAt = (port: PortRef) => Pick<LinkDocument, 'state' | 'lossPercent'>;

type Stop = Omit<PingFailure, 'packet'>;

interface Setting {
  /** The tables just before the frames were seen, and just after. */
  readonly before: Network;
  readonly now: Network;
  /** It knows the lines of the rules that it gave. */
  readonly file: Network;
  readonly linkAt: LinkAt;
  readonly hasController: boolean;
}

/** The wire says at which switch a packet stopped, and that switch's tables say why. */
export class StopFinder {
  readonly #predictor: Predictor;
  readonly #earlier: Predictor;
  readonly #cabling: Cabling;

  constructor(private readonly setting: Setting) {
    this.#predictor = new Predictor(setting.now);
    this.#earlier = new Predictor(setting.before);
    this.#cabling = new Cabling(setting.now);
  }

  /** For a packet that did not reach `target`. A reply meets the state that its `request` left. */
  find(track: Track, target: Host, request?: Track): Stop {
    const opening = request?.frames.find(({ isInbound }) => isInbound);
    const state = opening && this.#predictor.predict(arrivalOf(opening)).outcomes[0]?.state;
    const stopAt = (seen: SeenFrame, why: (steps: ExplainedStep[]) => string): Stop => {
      const steps = stepsOf(this.#predictor, seen, state);
      const name = seen.port.switch;
      return { switch: name, ...this.#cite(name, steps[0]), reason: why(steps) };
    };

    // All that follows a switch which disobeys is beside the point.
    for (const seen of track.frames.filter(({ isInbound }) => isInbound)) {
      const left = portsLeft(track, seen.port.switch);
      const owed = this.#owed(seen, left, state);
      if (owed.length === 0) continue;
      const instead = left.length > 0 ? `it left by ${this.#named(left)}` : 'it did not leave';
      return stopAt(seen, () => `the rules send it out of ${this.#named(owed)}, but ${instead}`);
    }
    const [circling] = track.circlesAt;
    const circle = new Set(track.circlesAt.map(({ port }) => port.switch));
    if (circling) return stopAt(circling, () => `it circles through ${listed(circle)}`);
    const last = this.#lastArrival(track, target);
    if (last) return stopAt(last, (steps) => this.#why(last.port.switch, steps, track, target));
    const exits = track.frames.map(({ port }) => port);
    return { switch: exits[0]?.switch, reason: this.#strayed(exits, target) };
  }

  /** The ports by which it had to leave, whatever the switch chose and whichever tables it had. */
  #owed(seen: SeenFrame, left: readonly PortRef[], state?: NetworkState): PortRef[] {
    const steps = [this.#predictor, this.#earlier].flatMap((each) => stepsOf(each, seen, state));
    const unsent = steps.map(({ outputs, unmodelled }) =>
      outputs
        .filter(({ port, optional }) => !optional && port !== PORT.CONTROLLER)
        .filter(({ port }) => unmodelled.length === 0 && !left.some((each) => each.port === port))
        .map(({ port }) => ({ switch: seen.port.switch, port })),
    );
    return unsent.every((ports) => ports.length > 0) ? (unsent[0] ?? []) : [];
  }

  /** The end of its way or, of a flood's many ends, the switch that lies nearest the target. */
  #lastArrival(track: Track, target: Host): SeenFrame | undefined {
    const arrivals = track.frames.filter(({ isInbound }) => isInbound);
    const arrivalsAt = (name: string): SeenFrame[] =>
      arrivals.filter(({ port }) => port.switch === name);
    const isFlood = arrivals.some(
      ({ port }) => portsLeft(track, port.switch).length > arrivalsAt(port.switch).length,
    );
    const byDistance = new Set(isFlood ? [target.port.switch] : []);
    for (const name of byDistance) {
      const [arrival] = arrivalsAt(name);
      if (arrival) return arrival;
      for (const peer of this.#cabling.peersOf(name)) byDistance.add(peer.switch);
    }
    return arrivals.at(-1);
  }

  #why(name: string, steps: readonly ExplainedStep[], track: Track, target: Host): string {
    const left = portsLeft(track, name);
    const lost = this.#lossAfter(left, track);
    if (lost) return lost;
    const outputs = steps.flatMap((step) => step.outputs);
    if (outputs.some(({ port }) => port === PORT.CONTROLLER)) {
      return this.setting.hasController
        ? `it went to the controller, which did not send it on to ${target.name}`
        : 'it is for the controller, and there is none';
    }
    const isCertain = steps.every(({ unmodelled }) => unmodelled.length === 0);
    const drop = steps.flatMap(({ events }) => events).findLast((each) => each.kind === 'discard');
    if (isCertain && outputs.length === 0 && drop)
      return drop.reason === 'the rule says so' ? 'the rule drops it' : drop.reason;

    const { ports, meters } = switchOf(this.setting.now, name);
    if (left.length === 0) {
      if (!isCertain) return 'it did not leave, for a reason that the rules alone do not tell';
      const excuse = meters.size > 0 ? ' (a meter may have dropped it)' : '';
      return `the rules send it on, but it did not leave${excuse}`;
    }
    const down = [...ports.values()].flatMap((port) =>
      port.down ? { switch: name, port: port.number } : [],
    );
    return this.#strayed(left, target) + (down.length > 0 ? ` (down: ${this.#named(down)})` : '');
  }

  #lossAfter(left: readonly PortRef[], { frames }: Track): string | undefined {
    const entered = frames.flatMap(({ isInbound, port }) => (isInbound ? portAddress(port) : []));
    for (const port of left) {
      const peer = this.#cabling.peer(port);
      if (!peer || entered.includes(portAddress(peer))) continue;
      const { lossPercent } = this.setting.linkAt(port);
      const cause = lossPercent > 0 ? `, which loses ${lossPercent}%` : '';
      return `it was lost on the link from ${portAddress(port)} to ${portAddress(peer)}${cause}`;
    }
    return undefined;
  }

  #strayed(ports: readonly PortRef[], target: Host): string {
    return `it left by ${this.#named(ports)}, and not towards ${target.name}`;
  }

  #named(ports: readonly PortRef[]): string {
    return listed(
      ports.map(portAddress).map((address) => {
        const host = this.setting.now.hosts?.find(({ port }) => portAddress(port) === address);
        return host ? `${address} (${host.name})` : address;
      }),
    );
  }

  #cite(name: string, step: ExplainedStep | undefined): Pick<Stop, 'rule' | 'place'> {
    const { now, file } = this.setting;
    const last = step?.events.findLast(({ kind }) => kind === 'rule');
    if (last?.kind !== 'rule') return {};
    const rule = switchOf(now, name).rules.get(last.row);
    const key = ruleKey(rule);
    const row = [...switchOf(file, name).rules].findIndex(
      (given) => ruleKey(given) === key && isSameEntry({ rule: given }, { rule }),
    );
    const place = row < 0 ? undefined : placeOfRule(file, { switch: name, row });
    return { rule: formatRule(rule), place: place && formatPlace(place) };
  }
}

function arrivalOf({ port, frame, metadata }: SeenFrame): Arrival {
  return { switch: port.switch, inPort: port.port, frame, metadata };
}

function stepsOf(predictor: Predictor, seen: SeenFrame, state?: NetworkState): ExplainedStep[] {
  const { outcomes } = predictor.explain(arrivalOf(seen), state);
  return outcomes.flatMap(({ hops }) => hops[0]?.step ?? []);
}

function portsLeft({ frames }: Track, name: string): PortRef[] {
  return frames.flatMap(({ isInbound, port }) => (!isInbound && port.switch === name ? port : []));
}
