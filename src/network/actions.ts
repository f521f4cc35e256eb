import type { FieldName } from './fields.js';

/**
 * Actions and instructions, as plain data that no protocol version shapes.
 *
 * A rule has one flat list, in the order that `ovs-ofctl` prints: `meter`, the applied actions,
 * `clear_actions`, `write_actions`, `write_metadata`, `goto_table`. An empty list drops.
 * Ports are 32-bit numbers (see `ports.ts`), and byte strings are lower-case hex.
 */
export type Action =
  // Forwarding. `maxLength` is there for the controller port alone.
  | { readonly type: 'output'; readonly port: number; readonly maxLength?: number }
  | { readonly type: 'output_field'; readonly source: Subfield; readonly maxLength?: number }
  | { readonly type: 'output_truncated'; readonly port: number; readonly maxLength: number }
  | { readonly type: 'enqueue'; readonly port: number; readonly queue: number }
  | { readonly type: 'group'; readonly id: number }
  | ControllerAction
  // Rewrites. `load` and the `mod_dl_*` and `mod_nw_src|dst` forms are all `set_field`; `mask` is
  // left out when the whole field is set. `mod_tp_*` sets the base fields `tp_src` and `tp_dst`.
  | {
      readonly type: 'set_field';
      readonly field: FieldName;
      readonly value: bigint;
      readonly mask?: bigint;
    }
  | { readonly type: 'move'; readonly source: Subfield; readonly target: Subfield }
  | { readonly type: 'push' | 'pop'; readonly subfield: Subfield }
  // OpenFlow 1.0's VLAN actions add a tag to a frame that has none.
  | { readonly type: 'mod_vlan_vid' | 'mod_vlan_pcp'; readonly value: number }
  | {
      readonly type: 'push_vlan' | 'push_mpls' | 'pop_mpls' | 'push_pbb';
      readonly ethType: number;
    }
  | { readonly type: 'pop_vlan' | 'pop_pbb' | 'copy_ttl_in' | 'copy_ttl_out' | 'dec_mpls_ttl' }
  | { readonly type: 'set_nw_ttl' | 'set_mpls_ttl'; readonly ttl: number }
  | { readonly type: 'dec_ttl'; readonly controllerIds?: readonly number[] }
  | { readonly type: 'set_queue'; readonly queue: number }
  | { readonly type: 'pop_queue' | 'exit' | 'ct_clear' }
  // Control flow. Without `port` or `table`, `resubmit` keeps the current one.
  | {
      readonly type: 'resubmit';
      readonly port?: number;
      readonly table?: number;
      readonly ct?: boolean;
    }
  | { readonly type: 'clone'; readonly actions: Actions }
  // `clause` counts from 1, as in text.
  | {
      readonly type: 'conjunction';
      readonly id: number;
      readonly clause: number;
      readonly clauses: number;
    }
  | { readonly type: 'note'; readonly bytes: string }
  | { readonly type: 'check_pkt_larger'; readonly length: number; readonly target: Subfield }
  // State.
  | CtAction
  | NatAction
  | LearnAction
  | BundleAction
  | MultipathAction
  | { readonly type: 'fin_timeout'; readonly idleTimeout: number; readonly hardTimeout: number }
  // Instructions.
  | { readonly type: 'meter'; readonly id: number }
  | { readonly type: 'clear_actions' }
  | { readonly type: 'write_actions'; readonly actions: Actions }
  | { readonly type: 'write_metadata'; readonly value: bigint; readonly mask: bigint }
  | { readonly type: 'goto_table'; readonly table: number }
  // Anything else is carried in the form in which it came, so that it can still be mirrored.
  | { readonly type: 'opaque_text'; readonly name: string; readonly text: string }
  | { readonly type: 'opaque_action' | 'opaque_instruction'; readonly bytes: string };

export type Actions = readonly Action[];

/** `bits` bits of a field, from bit `offset` up. */
export interface Subfield {
  readonly field: FieldName;
  readonly offset: number;
  readonly bits: number;
}

/** Open vSwitch's `controller(...)`. One with only a length is an `output` to the controller. */
export interface ControllerAction {
  readonly type: 'controller';
  readonly maxLength: number;
  /** An OpenFlow packet-in reason; 1 is `action`. */
  readonly reason: number;
  readonly id: number;
  readonly userdata: string;
  readonly pause: boolean;
  readonly meterId?: number;
}

export interface CtAction {
  readonly type: 'ct';
  readonly commit: boolean;
  readonly force: boolean;
  readonly table?: number;
  readonly zone: number | Subfield;
  /** The helper's port: 21 for FTP, 69 for TFTP. */
  readonly alg?: number;
  /** A `nat`, if any, then the contents of `exec(...)`. */
  readonly actions: Actions;
}

export interface NatAction {
  readonly type: 'nat';
  readonly direction?: 'src' | 'dst';
  readonly addresses?: { readonly family: 4 | 6; readonly min: bigint; readonly max?: bigint };
  readonly ports?: { readonly min: number; readonly max?: number };
  readonly flags: readonly ('persistent' | 'hash' | 'random')[];
}

export interface LearnAction {
  readonly type: 'learn';
  readonly table: number;
  readonly priority: number;
  readonly cookie: bigint;
  readonly idleTimeout: number;
  readonly hardTimeout: number;
  readonly finIdleTimeout: number;
  readonly finHardTimeout: number;
  readonly sendFlowRemoved: boolean;
  readonly deleteLearned: boolean;
  readonly limit?: number;
  readonly result?: Subfield;
  readonly specs: readonly LearnSpec[];
}

export type LearnSpec =
  | {
      readonly kind: 'match' | 'load';
      readonly source: Subfield | bigint;
      readonly target: Subfield;
    }
  | { readonly kind: 'output'; readonly source: Subfield };

/** The fields that `bundle` and `multipath` hash, in the order of their wire numbers. */
export const HASH_FIELDS = [
  'eth_src',
  'symmetric_l4',
  'symmetric_l3l4',
  'symmetric_l3l4+udp',
  'nw_src',
  'nw_dst',
  'symmetric_l3',
] as const;

/** With a `target`, this is `bundle_load`. */
export interface BundleAction {
  readonly type: 'bundle';
  readonly fields: (typeof HASH_FIELDS)[number];
  readonly basis: number;
  readonly algorithm: 'active_backup' | 'hrw';
  readonly members: readonly number[];
  readonly target?: Subfield;
}

export interface MultipathAction {
  readonly type: 'multipath';
  readonly fields: (typeof HASH_FIELDS)[number];
  readonly basis: number;
  readonly algorithm: 'modulo_n' | 'hash_threshold' | 'hrw' | 'iter_hash';
  readonly links: number;
  readonly argument: number;
  readonly target: Subfield;
}

/** Every action of a list, those nested in `clone`, `ct` and `write_actions` included. */
export function* allActions(actions: Actions): Generator<Action> {
  for (const action of actions) {
    yield action;
    if ('actions' in action) yield* allActions(action.actions);
  }
}

/** Equal for equal plain data, in whatever order its keys were written. */
export function dataKey(data: unknown): string {
  if (typeof data === 'string') return JSON.stringify(data);
  if (typeof data !== 'object' || data === null) return String(data);
  if (Array.isArray(data)) return `[${data.map(dataKey).join()}]`;
  const entries = Object.entries(data).filter(([, value]) => value !== undefined);
  const parts = entries.map(([key, value]) => `${key}:${dataKey(value)}`);
  return `{${parts.sort().join()}}`;
}

/** The subfields that an action names, whether it reads or writes them. */
export function subfieldsOf(action: Action): Subfield[] {
  const parts: object[] = action.type === 'learn' ? [action, ...action.specs] : [action];
  return parts
    .flatMap((part) => Object.values(part) as unknown[])
    .filter((value): value is Subfield => typeof value === 'object' && !!value && 'bits' in value);
}
