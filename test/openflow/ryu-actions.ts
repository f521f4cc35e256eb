import { PORT } from '../../src/network/ports.js';
import {
  type Ryu,
  hexOf,
  maskOf,
  numberOf,
  packedSubfield,
  subfield,
  widePort,
} from './ryu-values.js';

const hex = (bytes: number, ...values: unknown[]) => hexOf(values, bytes);
const unless = (none: bigint, value: unknown) => (value === none ? undefined : value);
const plain = (type: string) => () => ({ type });
const withEthType = (type: string) => (a: Ryu) => ({ type, ethType: a.ethertype });
const setField = (field: string, value: unknown) => ({ type: 'set_field', field, value });
const stack = (type: string) => (a: Ryu) => ({
  type,
  subfield: subfield(a.field, a.start, a.end),
});

function opaque(a: Ryu, body: string) {
  const bytes = hex(2, a.type, a.len) + hex(4, a.experimenter) + body;
  return { type: 'opaque_action', bytes: bytes.padEnd(2 * Number(a.len), '0') };
}

function sample(a: Ryu) {
  const keys = [
    'probability',
    'collector_set_id',
    'obs_domain_id',
    'obs_point_id',
    'sampling_port',
  ];
  const operands = keys.filter((key) => key in a).map((key) => `${key}=${a[key] as bigint}`);
  return { type: 'opaque_text', name: 'sample', text: `sample(${operands.join()})` };
}

function controller(a: Ryu) {
  const { max_len: maxLength, reason, controller_id: id, pause = false, userdata = [] } = a;
  return { type: 'controller', maxLength, reason, id, pause, userdata: hexOf(userdata) };
}

function learnSpec(kind: string) {
  const place = (pair: unknown, bits: unknown) => subfield(...(pair as [string, bigint]), bits);
  return ({ src, dst, n_bits: bits }: Ryu) => ({
    kind,
    source: typeof src === 'bigint' ? src : place(src, bits),
    target: dst ? place(dst, bits) : undefined,
  });
}

/** What each of Ryu's actions and instructions is in the model. */
export const RYU_ACTIONS: Record<string, ((action: Ryu) => unknown) | undefined> = {
  OFPActionOutput: (a) => ({
    type: 'output',
    port: widePort(a.port),
    maxLength: widePort(a.port) === BigInt(PORT.CONTROLLER) ? a.max_len : undefined,
  }),
  OFPActionSetField: (a) => {
    const { field, value } = a.field as Ryu;
    if (field !== 'opaque') return setField(field as string, value);
    const bytes = hex(2, a.type, a.len) + ((a.field as Ryu).bytes as string);
    return { type: 'opaque_action', bytes: bytes.padEnd(2 * Number(a.len), '0') };
  },
  OFPActionCopyTtlOut: plain('copy_ttl_out'),
  OFPActionCopyTtlIn: plain('copy_ttl_in'),
  OFPActionPopPbb: plain('pop_pbb'),
  OFPActionPopVlan: plain('pop_vlan'),
  OFPActionDecMplsTtl: plain('dec_mpls_ttl'),
  OFPActionDecNwTtl: plain('dec_ttl'),
  OFPActionPushPbb: withEthType('push_pbb'),
  OFPActionPushVlan: withEthType('push_vlan'),
  OFPActionPushMpls: withEthType('push_mpls'),
  OFPActionPopMpls: withEthType('pop_mpls'),
  OFPActionSetMplsTtl: (a) => ({ type: 'set_mpls_ttl', ttl: a.mpls_ttl }),
  OFPActionSetNwTtl: (a) => ({ type: 'set_nw_ttl', ttl: a.nw_ttl }),
  OFPActionSetQueue: (a) => ({ type: 'set_queue', queue: a.queue_id }),
  OFPActionGroup: (a) => ({ type: 'group', id: a.group_id }),
  OFPActionExperimenterUnknown: (a) => opaque(a, hexOf(a.data)),
  OFPInstructionMeter: (a) => ({ type: 'meter', id: a.meter_id }),
  OFPInstructionGotoTable: (a) => ({ type: 'goto_table', table: a.table_id }),
  OFPInstructionActions: ({ type, actions }) =>
    type === 4n ? actions : { type: 'write_actions', actions },
  NXActionUnknown: (a) => opaque(a, hex(2, a.subtype) + hexOf(a.data)),
  NXActionSample: sample,
  NXActionSample2: sample,
  NXActionDecMplsTtl: plain('dec_mpls_ttl'),
  NXActionDecTtl: plain('dec_ttl'),
  NXActionCTClear: plain('ct_clear'),
  NXActionPopMpls: withEthType('pop_mpls'),
  NXActionPushMpls: withEthType('push_mpls'),
  NXActionSetMplsLabel: (a) => setField('mpls_label', a.label),
  // The sample's value, 10, does not fit the field's 3 bits.
  NXActionSetMplsTc: (a) =>
    opaque({ type: 0xffff, len: 16, experimenter: a.vendor }, hex(2, a.subtype) + hex(1, a.tc)),
  NXActionSetMplsTtl: (a) => ({ type: 'set_mpls_ttl', ttl: a.ttl }),
  NXActionConjunction: ({ id, clause, n_clauses: clauses }) => ({
    ...{ type: 'conjunction', id, clauses },
    clause: (clause as bigint) + 1n,
  }),
  NXActionController: controller,
  NXActionController2: controller,
  NXActionDecTtlCntIds: (a) => ({ type: 'dec_ttl', controllerIds: a.cnt_ids }),
  NXActionFinTimeout: (a) => ({
    type: 'fin_timeout',
    idleTimeout: a.fin_idle_timeout,
    hardTimeout: a.fin_hard_timeout,
  }),
  NXActionNote: (a) => ({ type: 'note', bytes: hexOf(a.note) }),
  NXActionOutputTrunc: (a) => ({ type: 'output_truncated', port: a.port, maxLength: a.max_len }),
  NXActionResubmitTable: (a) => ({ type: 'resubmit', port: a.in_port, table: a.table_id }),
  NXActionStackPush: stack('push'),
  NXActionStackPop: stack('pop'),
  NXActionRegLoad: (a) => {
    const target = packedSubfield(a.dst, a.ofs_nbits);
    const value = (a.value as bigint) << (target.offset as bigint);
    return { ...setField(target.field, value), mask: maskOf(target) };
  },
  NXActionRegMove: (a) => ({
    type: 'move',
    source: subfield(a.src_field, a.src_ofs, a.n_bits),
    target: subfield(a.dst_field, a.dst_ofs, a.n_bits),
  }),
  NXActionCT: (a) => ({
    type: 'ct',
    commit: ((a.flags as bigint) & 1n) !== 0n,
    force: ((a.flags as bigint) & 2n) !== 0n,
    table: unless(255n, a.recirc_table),
    alg: unless(0n, a.alg),
    zone: a.zone_src ? packedSubfield(a.zone_src, a.zone_ofs_nbits) : a.zone_ofs_nbits,
    actions: a.actions,
  }),
  NXActionNAT: (a) => {
    const family = a.range_ipv4_min ? 4n : 6n;
    const bound = (end: string) => numberOf(a[`range_ipv${String(family)}_${end}`]);
    return {
      type: 'nat',
      direction: [undefined, 'src', 'dst'][Number(a.flags)],
      flags: [],
      addresses: { family, min: bound('min'), max: bound('max') },
      ports: a.range_proto_min ? { min: a.range_proto_min, max: a.range_proto_max } : undefined,
    };
  },
  NXActionLearn: (a) => ({
    ...{ type: 'learn', table: a.table_id, priority: a.priority, cookie: a.cookie, specs: a.specs },
    ...{ idleTimeout: a.idle_timeout, hardTimeout: a.hard_timeout },
    ...{ finIdleTimeout: a.fin_idle_timeout, finHardTimeout: a.fin_hard_timeout },
    ...{ sendFlowRemoved: a.flags === 1n, deleteLearned: a.flags === 2n },
  }),
  NXFlowSpecMatch: learnSpec('match'),
  NXFlowSpecLoad: learnSpec('load'),
  NXFlowSpecOutput: learnSpec('output'),
};
