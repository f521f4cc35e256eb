import type { Group, Meter } from '../network/groups.js';
import type { Link } from '../network/network.js';
import type { Port } from '../network/ports.js';
import type { Rule } from '../network/rule.js';
import type { SwitchSettings } from './elements.js';

/**
 * One step in a network's history. A `put` adds, or replaces what has the same identity. Removing
 * what is not there changes nothing, so a batch whose fate is unknown can be applied again.
 */
export type Change = RuleChange | ElementChange;

export type RuleChange = { readonly at: Date; readonly switch: string } & (
  | {
      readonly type: 'put-rule';
      readonly rule: Rule;
      /** The switch refused it. An accepted rule of the same identity stays in force beside it. */
      readonly refused?: boolean;
    }
  | { readonly type: 'remove-rule'; readonly rule: Pick<Rule, 'table' | 'priority' | 'match'> }
);

export type ElementChange = { readonly at: Date } & (
  | { readonly type: 'put-switch'; readonly settings: SwitchSettings }
  // Its ports, links, rules, groups and meters go with it.
  | { readonly type: 'remove-switch'; readonly switch: string }
  | { readonly type: 'put-port'; readonly switch: string; readonly port: Port }
  // The port's link goes with it.
  | { readonly type: 'remove-port'; readonly switch: string; readonly port: number }
  // It replaces any link at either end.
  | { readonly type: 'put-link'; readonly link: Link }
  | { readonly type: 'remove-link'; readonly switch: string; readonly port: number }
  | { readonly type: 'put-group'; readonly switch: string; readonly group: Group }
  | { readonly type: 'put-meter'; readonly switch: string; readonly meter: Meter }
  | { readonly type: 'remove-group' | 'remove-meter'; readonly switch: string; readonly id: number }
);

export function isRuleChange(change: Change): change is RuleChange {
  return change.type === 'put-rule' || change.type === 'remove-rule';
}
