import type { Action } from '../network/actions.js';
import {
  type BaseFieldName,
  type FieldName,
  IP_PROTO,
  VLAN_PRESENT,
  fieldOf,
} from '../network/fields.js';
import { sctpChecksum } from '../packet/checksum.js';
import { isLaterFragment, isMpls } from '../packet/parse.js';
import {
  OVS_LABELS,
  copyTtl,
  countLabels,
  popMpls,
  popPbb,
  popVlan,
  pushMpls,
  pushPbb,
  pushVlan,
} from './encapsulation.js';
import type { Flow } from './flow.js';
import { type Pass, discard, failTranslation, giveUpOn, heedDei, recordRewrites } from './pass.js';
import { offerToController } from './sending.js';
import { OPEN_CHOICE } from './step.js';

const TUPLE_FIELD = /^(nw|ipv6|tp|tcp|udp)_(src|dst)$/;

/** Carries out an action that only changes the packet or its metadata; ignores any other. */
export function edit(pass: Pass, action: Action): void {
  const { flow } = pass;
  const { nw_src: source, nw_dst: destination, nw_proto: proto } = flow.headers;
  const { icmp_type: type = 0n, icmp_code: code = 0n, arp_op: opcode = 0n } = flow.headers;
  // What such a write does after NAT depends on the bits that earlier tables happened to match.
  if (flow.translated && TUPLE_FIELD.test(targetOf(action) ?? '')) giveUpOn(pass, 'nat(rewritten)');
  if (pass.open?.some((field) => copies(action, field))) giveUpOn(pass, OPEN_CHOICE);
  recordRewrites(pass, () => change(pass, action));
  if (flow.resized) heedDei(pass);
  if (
    flow.dialect === 'ovs' &&
    (flow.headers.arp_op ?? 0n) !== opcode &&
    targetOf(action) === 'arp_op'
  ) {
    // Opcode 0 undoes the rewrites since the last output; any other is written even into a bad header.
    const isUnsound = !flow.headers.arp_op || flow.parts.headers.arp_op === undefined;
    if (isUnsound) giveUpOn(pass, 'set_field:arp_op');
  }
  if (flow.dialect !== 'ovs' || !isLaterFragment(flow.headers)) return;
  // The userspace datapath then adjusts a checksum that is not there, and so alters the payload.
  const hasChecksum = proto === IP_PROTO.tcp || proto === IP_PROTO.udp;
  const { nw_src, nw_dst, icmp_type = 0n, icmp_code = 0n } = flow.headers;
  const isReaddressed = hasChecksum && (nw_src !== source || nw_dst !== destination);
  if (isReaddressed || icmp_type !== type || icmp_code !== code) {
    giveUpOn(pass, 'set_field(fragment)');
  }
}

/** Whether the action takes a value from the field, or from its like in the original tuple. */
function copies(action: Action, field: BaseFieldName): boolean {
  const source = action.type === 'move' ? action.source : action.type === 'push' && action.subfield;
  return (
    source &&
    fieldOf(source.field).slices.some(({ base }) => base === field || base === `ct_${field}`)
  );
}

function targetOf(action: Action): FieldName | undefined {
  if (action.type === 'set_field') return action.field;
  if (action.type === 'move') return action.target.field;
  return action.type === 'pop' ? action.subfield.field : undefined;
}

function change(pass: Pass, action: Action): void {
  const { flow } = pass;
  switch (action.type) {
    case 'set_field':
      if (!flow.has(action.field)) return;
      // The specification does not say whether a rewrite mends a checksum that was already wrong.
      if (
        flow.dialect === 'openflow13' &&
        action.field.startsWith('sctp_') &&
        isDamagedSctp(flow)
      ) {
        giveUpOn(pass, `set_field:${action.field}`);
      }
      flow.set(action.field, action.value, action.mask);
      return;
    case 'move':
      if (!flow.has(action.source.field) || !flow.has(action.target.field)) return;
      flow.write(action.target, flow.read(action.source));
      return;
    case 'push':
      pass.stack = [...pass.stack, flow.read(action.subfield)];
      return;
    case 'pop': {
      const value = pass.stack.at(-1);
      pass.stack = pass.stack.slice(0, -1);
      if (value !== undefined) flow.write(action.subfield, value);
      return;
    }
    case 'write_metadata':
      flow.set('metadata', action.value, action.mask);
      return;
    case 'mod_vlan_vid':
      flow.set('vlan_tci', VLAN_PRESENT | BigInt(action.value), 0x1fffn);
      return;
    case 'mod_vlan_pcp':
      flow.set('vlan_tci', VLAN_PRESENT | BigInt(action.value << 13), 0xf000n);
      return;
    case 'set_nw_ttl':
      if (flow.has('nw_ttl')) flow.set('nw_ttl', BigInt(action.ttl));
      return;
    case 'set_mpls_ttl':
      if (flow.has('mpls_ttl')) flow.set('mpls_ttl', BigInt(action.ttl));
      return;
    case 'push_vlan':
      pushVlan(flow, action.ethType);
      return;
    case 'pop_vlan':
      popVlan(flow);
      return;
    case 'push_mpls':
      if (flow.dialect === 'ovs' && countLabels(flow) >= OVS_LABELS) {
        const reason = `it would have more than ${OVS_LABELS} MPLS labels`;
        if (pass.translation.buckets === 0) {
          failTranslation(pass, reason);
          return;
        }
        // Inside a group this ends only the bucket.
        pass.exited = true;
        discard(pass, reason);
        return;
      }
      pushMpls(flow, action.ethType);
      return;
    case 'pop_mpls':
      if (flow.dialect === 'ovs' && isUnsoundPop(flow, action.ethType)) giveUpOn(pass, 'pop_mpls');
      popMpls(flow, action.ethType);
      return;
    case 'push_pbb':
      pushPbb(flow, action.ethType);
      return;
    case 'pop_pbb':
      popPbb(flow);
      return;
    case 'copy_ttl_in':
      copyTtl(flow, 'in');
      return;
    case 'copy_ttl_out':
      copyTtl(flow, 'out');
      return;
    default:
      return;
  }
}

export function decrement(pass: Pass, field: 'nw_ttl' | 'mpls_ttl'): 'go on' | 'end list' {
  const { flow } = pass;
  if (!flow.has(field)) return 'go on';
  const ttl = flow.headers[field] ?? 0n;
  if (ttl > 1n) {
    recordRewrites(pass, () => flow.set(field, ttl - 1n));
    return 'go on';
  }
  discard(pass, `its ${field} of ${ttl} has run out`);
  offerToController(pass);
  // The specification drops the packet; Open vSwitch only leaves the current list.
  if (flow.dialect === 'openflow13') {
    pass.actionSet = [];
    pass.exited = true;
  }
  return 'end list';
}

/**
 * A pop that names a type which is not under the label. Open vSwitch may leave out a push and pop
 * that cancel, so that the type stays as it was, and it makes up a label where there is none.
 */
function isUnsoundPop(flow: Flow, type: number): boolean {
  return (
    (flow.typeUnderLabel ?? type) !== type || (isMpls(BigInt(type)) && countLabels(flow) === 1)
  );
}

function isDamagedSctp({ bytes, parts }: Flow): boolean {
  const packet = bytes.subarray(parts.transport, parts.end);
  return packet.length >= 12 && packet.readUInt32LE(8) !== sctpChecksum(packet);
}
