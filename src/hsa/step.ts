import type { Packet } from '../network/trajectory.js';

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
  /** The name of the action or field: `nat`, `learn`, `group:5000`. */
  readonly what: string;
}
