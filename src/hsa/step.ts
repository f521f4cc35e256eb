import type { BaseFieldName } from '../network/fields.js';
import type { Packet } from '../network/trajectory.js';
import type { SwitchState } from './state.js';

/** What a step names as not predicted until it is told which value of a large range was seen. */
export const OPEN_CHOICE = 'nat(range)';

/** One way in which a switch may treat one packet. */
export interface Step {
  readonly outputs: readonly Output[];
  /** The rows of the rules that were hit, in order; conjunctive clauses that took part included. */
  readonly rules: readonly number[];
  /**
   * What was met on the way whose effect on this packet is not predicted. Unless this is empty,
   * the switch may rightly send other packets than `outputs`.
   */
  readonly unmodelled: readonly Unmodelled[];
  /** What the switch remembers afterwards, if anything. */
  readonly state?: SwitchState;
  /** The rows of the rules that committed, marked or learned the entries which the packet met. */
  readonly reliedOn?: readonly number[];
  /** The fields that the datapath picks from a large range. `outputs` hold only examples of them. */
  readonly open?: readonly BaseFieldName[];
}

export interface Output extends Packet {
  /** An ordinary port that is up, `CONTROLLER` or `LOCAL`. Its `metadata` is what the far end sees. */
  readonly port: number;
  /** The row of the rule that ordered it. */
  readonly rule?: number;
  /** The switch may rightly leave it out: `NORMAL` has learned the address, or a meter drops. */
  readonly optional?: boolean;
}

export interface Unmodelled {
  readonly rule: number;
  /** The name of the action or field: `ct(fragment)`, `group:5000`. */
  readonly what: string;
}
