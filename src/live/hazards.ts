import type { Predictor } from '../hsa/predictor.js';
import type { SwitchState } from '../hsa/state.js';
import { OPEN_CHOICE, type Output, type Step } from '../hsa/step.js';
import { type Action, type Actions, allActions, dataKey } from '../network/actions.js';
import { Cabling } from '../network/cabling.js';
import { IP_PROTO } from '../network/fields.js';
import { type Switch, switchOf } from '../network/network.js';
import { PORT, type Port } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import { connectionFieldOf } from '../probing/connections.js';
import { conversationOf, replayAt } from '../probing/conversation.js';
import { samePacket } from '../probing/fingerprint.js';
import type { Probe } from '../probing/probe.js';
import { hasBadChecksum, hasGroupSource, isUndeliverable } from './harmless-frames.js';
import { isForNobody } from './labels.js';
import type { SwitchConnection } from './switch-connection.js';

/** Why a probe is not sent, in words that follow "they would". */
export const HAZARDS = {
  controller: 'reach the controller',
  learning: 'teach a switch a false address, or add a rule to it',
  host: 'reach a real host that might answer, learn from them or pass them on',
  connection: 'have the addresses and ports of what may be a real connection',
  unmodelled: 'meet an action that is not modelled, and could go anywhere',
  uncaught: 'cross a link behind which they could not be caught',
  truncated: 'be cut short, and lose what tells them from real traffic',
  unlabelled: 'have too few random bits to be told from real traffic',
} as const;

export type Hazard = keyof typeof HAZARDS;

/** What one switch may do with a packet, by the tables it should hold and by those it says it does. */
export interface HopPrediction {
  readonly arrival: Arrival;
  /** Of the port that it comes in by. */
  readonly portType?: Port['type'];
  readonly intended: readonly Step[];
  readonly reported: readonly Step[];
  /** Of every step, the intended ones first. */
  readonly outputs: readonly Output[];
  /** Those that leave the network. */
  readonly exits: readonly Output[];
  /** Of every rule on the way, and of its groups. */
  readonly actions: readonly Action[];
  /** What the switch remembers beforehand, by the reported tables. */
  readonly reportedState?: SwitchState;
  /** What sending it does to the switch's memory: nothing, the same each time, or more each time. */
  readonly effect: 'none' | 'repeatable' | 'once';
}

const IGMP = 2n;
/** Each step would be predicted again, with all its choices. */
const MAX_STEPS_TO_REPEAT = 4;

export class HopPredictor {
  readonly #cabling: Cabling;

  constructor(
    private readonly intended: Predictor,
    private readonly reported: Predictor,
    private readonly connections: ReadonlyMap<string, SwitchConnection>,
  ) {
    this.#cabling = new Cabling(intended.network);
  }

  /** @param probe the one whose conversation the packet is part of, if any. */
  predict(arrival: Arrival, probe?: Probe): HopPrediction {
    const state = probe?.conversation?.state.get(arrival.switch);
    const reportedState = probe && replayAt(arrival.switch, probe, this.reported).state;
    const intended = this.intended.step(arrival, { state });
    const reported = this.reported.step(arrival, { state: reportedState });
    const outputs = [...intended, ...reported].flatMap((step) => step.outputs);
    const exits = outputs.filter(
      ({ port }) => !this.#cabling.peer({ switch: arrival.switch, port }),
    );
    const actions = [
      ...actionsOn(switchOf(this.intended.network, arrival.switch), intended),
      ...actionsOn(switchOf(this.reported.network, arrival.switch), reported),
    ];
    const isRemembered =
      intended.some((step) => step.state !== state) ||
      reported.some((step) => step.state !== reportedState);
    const effect = !isRemembered
      ? 'none'
      : intended.length <= MAX_STEPS_TO_REPEAT &&
          intended.every((step) => this.#repeats(arrival, step))
        ? 'repeatable'
        : 'once';
    const portType = switchOf(this.intended.network, arrival.switch).ports.get(
      arrival.inPort,
    )?.type;
    return {
      arrival,
      portType,
      intended,
      reported,
      outputs,
      exits,
      actions,
      reportedState,
      effect,
    };
  }

  /** Equal for packets that hit the same intended rules at their switch. */
  rulesHit(arrival: Arrival, probe: Probe): string {
    const state = probe.conversation?.state.get(arrival.switch);
    return rulesKeyOf(this.intended.step(arrival, { state }));
  }

  /** Whether the same packet, sent again after this step, leaves by the same ports and changes nothing more. */
  #repeats(arrival: Arrival, { outputs, state }: Step): boolean {
    const keyOf = (step: Pick<Step, 'outputs' | 'state'>): string =>
      dataKey([step.outputs.map(({ port }) => port), step.state]);
    return this.intended
      .step(arrival, { state })
      .every((again) => keyOf(again) === keyOf({ outputs, state }));
  }

  /** The harm that the probe could do at one switch of its way. */
  hazardOf(probe: Probe, prediction: HopPrediction): Hazard | undefined {
    const { arrival, intended, reported, actions } = prediction;
    const exits = prediction.exits.filter(({ port }) => port !== PORT.CONTROLLER);
    const isToController = exits.length < prediction.exits.length;
    if (isToController ? !this.#isIntercepted(prediction) : this.#mayMissToController(prediction))
      return 'controller';
    if (actions.some(({ type }) => type === 'learn')) return 'learning';
    const unmodelled = [...intended, ...reported].flatMap((step) => step.unmodelled);
    if (unmodelled.some(({ what }) => what !== OPEN_CHOICE)) return 'unmodelled';
    if (actions.some(({ type }) => type === 'output_truncated')) return 'truncated';
    if (actions.some(isTracking) && !connectionFieldOf(conversationOf(probe).opening))
      return 'connection';
    if (actions.some(isNormal) && (actions.some(writesSource) || !teachesNothing(arrival.frame))) {
      return 'learning';
    }
    const isHarmless = (exit: Output): boolean =>
      isForNobody(probe, exit) || hasBadChecksum(exit.frame) || isUndeliverable(exit.frame);
    return exits.every(isHarmless) ? undefined : 'host';
  }

  /** The proxy knows a probe by its last bytes, and sees only what goes to the usual controller. */
  #isIntercepted({ arrival, actions }: HopPrediction): boolean {
    const connection = this.connections.get(arrival.switch);
    return (
      connection?.concealed === true &&
      connection.abilities.sendsWholeFrames &&
      actions.every((action) => action.type !== 'controller' || (action.id === 0 && !action.pause))
    );
  }

  /**
   * Open vSwitch tells an OpenFlow 1.0 controller of a miss. A miss that is not intended is the
   * fault to be shown, and real traffic meets it already.
   */
  #mayMissToController({ arrival, intended }: HopPrediction): boolean {
    const { rules, dialect } = switchOf(this.intended.network, arrival.switch);
    const connection = this.connections.get(arrival.switch);
    if (dialect !== 'ovs' || connection?.hasController === false || connection?.concealed)
      return false;
    return intended.some((step) => {
      const last = step.rules.at(-1);
      return last === undefined || rules.actions(last).at(-1)?.type === 'goto_table';
    });
  }
}

/** Whether the reported tables would send the packet a way that the intended ones would not. */
export function isDisputed({ intended, reported }: HopPrediction): boolean {
  const within = (some: Step, all: Step): boolean =>
    some.outputs.every((a) => all.outputs.some((b) => a.port === b.port && samePacket(a, b)));
  return reported.some((b) => !intended.some((a) => within(a, b) && within(b, a)));
}

export function rulesKeyOf(steps: readonly Step[]): string {
  return steps.map(({ rules }) => rules.join()).join(';');
}

export function isTracking({ type }: Action): boolean {
  return type === 'ct';
}

export function isNormal(action: Action): boolean {
  return action.type === 'output' && action.port === PORT.NORMAL;
}

/** `NORMAL` also snoops on the messages by which hosts join multicast groups. */
function teachesNothing(frame: Buffer): boolean {
  const { nw_proto: proto } = parseFrame(frame);
  const isMulticast = (frame.readUInt8(0) & 1) !== 0;
  return hasGroupSource(frame) && !(isMulticast && (proto === IGMP || proto === IP_PROTO.icmpv6));
}

function writesSource(action: Action): boolean {
  if (action.type === 'set_field') return action.field === 'eth_src';
  if (action.type === 'move') return action.target.field === 'eth_src';
  return action.type === 'pop' && action.subfield.field === 'eth_src';
}

function actionsOn({ rules, groups }: Switch, steps: readonly Step[]): Action[] {
  const entered = new Set<number>();
  const expand = (actions: Actions): Action[] =>
    [...allActions(actions)].flatMap((action) => {
      if (action.type !== 'group' || entered.has(action.id)) return [action];
      entered.add(action.id);
      return groups.get(action.id)?.buckets.flatMap((bucket) => expand(bucket.actions)) ?? [];
    });
  return steps.flatMap((step) => step.rules.flatMap((row) => expand(rules.actions(row))));
}
