import type { Match } from '../network/match.js';
import type { Blockable } from '../proxy/relay/blocks.js';

/** What to do about which findings. docs/reference/policies.md describes the XML. */
export interface Policy {
  readonly id: string;
  /** The one switch that carries the actions out. Without it, the controller's side does. */
  readonly subject?: string;
  /** The finding must be about one of these, if there are any. */
  readonly objects: readonly PolicyObject[];
  /** One of these must hold, if there are any. */
  readonly conditions: readonly Condition[];
  readonly actions: readonly PolicyAction[];
  /** The policies that hold this one back while one of their actions is in force. */
  readonly exceptions: readonly string[];
  readonly validityMs: number;
  readonly line: number;
}

export type PolicyObject =
  | { readonly type: 'switch'; readonly name: string }
  | { readonly type: 'packet'; readonly match: Match }
  | { readonly type: 'flow'; readonly match: Match; readonly cookie?: bigint };

export interface Condition {
  readonly kinds?: readonly string[];
  readonly actions?: readonly string[];
  /** Both are least values. */
  readonly confidence: number;
  readonly count: number;
}

/** An action as a policy states it. Without a `switch`, it falls on the finding's suspects. */
export type PolicyAction =
  | { readonly type: 'Isolate'; readonly switch?: string }
  | {
      readonly type: 'Update_forwarding_table';
      readonly switch?: string;
      /** With none, the controller is made to route round the suspect. */
      readonly rules: string[];
    }
  | { readonly type: 'Alarm'; readonly message?: string }
  | { readonly type: 'Block_Messages'; readonly switch?: string; readonly messages: Blockable[] }
  | {
      readonly type: 'Test_Again';
      readonly switch?: string;
      readonly everyMs: number;
      /** How many clean tests in a row readmit the switch. */
      readonly passes: number;
    };

export const ACTION_TYPES = [
  'Isolate',
  'Update_forwarding_table',
  'Alarm',
  'Block_Messages',
  'Test_Again',
] as const;
