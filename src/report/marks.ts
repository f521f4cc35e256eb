import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { RULE_STATES, type RuleState, stateCode } from '../detection/coverage.js';

/** More than any network has rules, and a bound on what a damaged report can unpack to. */
const MAX_MARKS = 2 ** 28;

/** A byte for each rule, link or path, as a shard's report carries them. */
export function packMarks(marks: Uint8Array): string {
  return deflateRawSync(marks).toString('base64');
}

export function unpackMarks(text: string): Uint8Array {
  return inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: MAX_MARKS });
}

/** Reports store a rule's state by its index here, so a new state goes at the end. */
// prettier-ignore
export const STORED_STATES: readonly RuleState[] = [
  'absent', 'unreachable', 'stateful', 'not-modelled', 'loops', 'held-back', 'left-out', 'missed',
  'refused', 'exercised', 'distinguished', 'port-state', 'unusual-packet', 'unjudged', 'unseen',
];

export function packStates(states: Uint8Array): string {
  const stored = RULE_STATES.map((state) => STORED_STATES.indexOf(state));
  return packMarks(states.map((code) => stored[code] ?? 0));
}

export function unpackStates(text: string): Uint8Array {
  const codes = STORED_STATES.map(stateCode);
  return unpackMarks(text).map((stored) => codes[stored] ?? 0);
}
