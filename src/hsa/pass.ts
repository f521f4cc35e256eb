import type { Action, Actions, NatAction } from '../network/actions.js';
import type { Cabling } from '../network/cabling.js';
import type { BaseFieldName, Headers } from '../network/fields.js';
import type { Network, Switch } from '../network/network.js';
import type { Packet } from '../network/trajectory.js';
import { dissect } from '../packet/parse.js';
import type { Classifier } from './classifier.js';
import type { Tracking } from './conntrack/track.js';
import type { Tuple } from './conntrack/tuple.js';
import type { Flow } from './flow.js';
import { type Connection, type LearnedRule, type SwitchState, madeUncertain } from './state.js';
import type { Output, Unmodelled } from './step.js';

/** One packet's pass through one switch's pipeline: what it carries, and what has come of it. */
export interface Pass {
  readonly network: Network;
  readonly cabling: Cabling;
  readonly sw: Switch;
  readonly classifier: Classifier;
  /** The frame as it arrived. */
  readonly received: Buffer;
  /** A row that is taken to be absent. */
  readonly without: number | undefined;
  /** What the switch was seen to send for this packet, if that is known. */
  readonly seen: readonly Packet[] | undefined;
  /** The rules that earlier packets have taught. */
  readonly learnedBefore: readonly LearnedRule[];
  readonly onLookup: ((lookup: Lookup) => void) | undefined;
  /** Picks one of `count` ways in which the switch is free to go. */
  readonly choose: (count: number) => number;

  flow: Flow;
  actionSet: readonly Written[];
  stack: readonly bigint[];
  table: number;
  /** The rule whose actions are running. */
  row: number;
  translation: Translation;
  exited: boolean;
  /** A meter may have dropped the packet. */
  metered: boolean;
  /**
   * The datapath has parsed the frame in place, for a packet-in or a hash, while it had been given
   * a second tag. It has lost its place in the frame, and later rewrites land on other bytes.
   */
  misparsed: boolean;
  /** In this pass, and in those that tried the same packet's other choices. */
  lookups: number;
  state: SwitchState | undefined;
  tracking?: Tracking;
  reliedOn?: readonly number[];
  open?: readonly BaseFieldName[];
  /** The fields whose value from a large range was taken from `seen`. */
  bound?: readonly BaseFieldName[];

  readonly outputs: Output[];
  readonly rules: number[];
  readonly unmodelled: Unmodelled[];
  /** Kept only for an explanation. */
  readonly events: PipelineEvent[] | undefined;
}

/** A packet at a table. Its fields go on changing, so they are to be read at once. */
export interface Lookup {
  readonly switch: string;
  readonly table: number;
  readonly headers: Headers;
}

/** An action of the action set, and the rule that put it there. */
interface Written {
  readonly action: Action;
  readonly row: number;
}

/**
 * What Open vSwitch works out in one go, between two recirculations. Its limits count afresh in
 * each, and one that breaks a limit sends nothing, not even what it had already ordered.
 */
interface Translation {
  readonly recirculations: number;
  readonly firstOutput: number;
  depth: number;
  /** How many buckets the running action is inside. */
  buckets: number;
  resubmits: number;
  /** An upper estimate of the size of its datapath actions. */
  actionBytes: number;
  failed: boolean;
}

export type PipelineEvent =
  | { readonly kind: 'rule' | 'clause'; readonly table: number; readonly row: number }
  | { readonly kind: 'miss'; readonly table: number }
  | {
      readonly kind: 'bucket';
      readonly group: number;
      readonly bucket: number;
      readonly actions: Actions;
    }
  | { readonly kind: 'action-set'; readonly actions: Actions }
  | {
      readonly kind: 'rewrite';
      readonly field: BaseFieldName;
      readonly from?: bigint;
      readonly to: bigint;
    }
  | {
      readonly kind: 'ct';
      readonly zone: number;
      /** Of `ct_state`. */
      readonly flags: bigint;
      readonly connection?: Connection;
      /** The tracker's entries beforehand. */
      readonly before: readonly Connection[];
    }
  | {
      readonly kind: 'nat';
      readonly side: 'src' | 'dst';
      readonly from: Tuple;
      readonly to: Tuple;
      readonly action?: NatAction;
    }
  /** A rule is made, or one that was made is hit. */
  | { readonly kind: 'learn' | 'learned-rule'; readonly rule: LearnedRule }
  | { readonly kind: 'output'; readonly port: number; readonly optional: boolean }
  | { readonly kind: 'discard'; readonly reason: string }
  | { readonly kind: 'unmodelled'; readonly what: string };

/** The userspace datapath drops a packet that recirculates more often; the kernel's limit differs. */
const MAX_RECIRCULATIONS = 6;

/** Sends the packet through the datapath again, which parses it anew. */
export function recirculate(pass: Pass): void {
  const recirculations = pass.translation.recirculations + 1;
  const failed = recirculations > MAX_RECIRCULATIONS;
  if (failed) giveUpOn(pass, 'recirculation-depth');
  pass.translation = { ...beginTranslation(recirculations, pass.outputs.length), failed };
  pass.flow.reparse();
}

export function beginTranslation(recirculations: number, firstOutput: number): Translation {
  return {
    recirculations,
    firstOutput,
    depth: 0,
    buckets: 0,
    resubmits: 0,
    actionBytes: 0,
    failed: false,
  };
}

export function failTranslation(pass: Pass, reason: string): void {
  pass.translation.failed = true;
  pass.outputs.length = pass.translation.firstOutput;
  // Some of its commits are undone too.
  pass.state &&= madeUncertain(pass.state);
  discard(pass, `${reason}, so Open vSwitch drops the packet and its copies`);
}

/** Records why a packet, or one copy of it, goes no further. */
export function discard(pass: Pass, reason: string): void {
  pass.events?.push({ kind: 'discard', reason });
}

/** Records the rules that made an entry of the state which the packet has met. */
export function relyOn(pass: Pass, ...rows: (number | undefined)[]): void {
  const known = rows.filter((row) => row !== undefined);
  pass.reliedOn = [...new Set([...(pass.reliedOn ?? []), ...known])];
}

/** Records that the effect of something on this packet is not predicted. */
export function giveUpOn(pass: Pass, what: string, rule = pass.row): void {
  if (pass.unmodelled.some((known) => known.rule === rule && known.what === what)) return;
  pass.unmodelled.push({ rule, what });
  pass.events?.push({ kind: 'unmodelled', what });
}

/**
 * Open vSwitch clears the DEI bit of a tag that it takes off and puts back. Whether it does so
 * depends on the order of the outputs, which for a flood is that of a hash table.
 */
export function heedDei(pass: Pass): void {
  const { sw, received } = pass;
  if (sw.dialect !== 'ovs' || !((received[14] ?? 0) & 0x10)) return;
  if (dissect(received).tags > 0) giveUpOn(pass, 'vlan_dei');
}

/** Runs `change`, and records how the packet's fields differ after it. */
export function recordRewrites(pass: Pass, change: () => void): void {
  const before = pass.events && { ...pass.flow.headers };
  change();
  if (!before) return;
  for (const [field, to] of Object.entries(pass.flow.headers) as [BaseFieldName, bigint][]) {
    const from = before[field];
    if (to !== (from ?? 0n)) pass.events.push({ kind: 'rewrite', field, from, to });
  }
}
