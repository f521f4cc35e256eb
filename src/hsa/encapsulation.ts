import type { Action } from '../network/actions.js';
import { ETH_TYPE } from '../network/fields.js';
import { PORT } from '../network/ports.js';
import { dissect, isMpls } from '../packet/parse.js';
import { rewriteField } from '../packet/rewrite.js';
import { type Flow, TAG_PRESENT } from './flow.js';

/** Open vSwitch holds this many tags, and loses the innermost when one more is pushed. */
const OVS_TAGS = 2;
export const OVS_LABELS = 3;
const BOTTOM = 0x100;
const PBB_HEADER = 18;

/** The specification copies the outer tag's VLAN and priority; Open vSwitch starts from zero. */
export function pushVlan(flow: Flow, type: number): void {
  const { tags, dialect } = flow;
  if (dialect === 'ovs') flow.tags = [{ type, tci: TAG_PRESENT }, ...tags].slice(0, OVS_TAGS);
  else flow.tags = [{ type, tci: tags[0]?.tci ?? TAG_PRESENT }, ...tags];
}

export function popVlan(flow: Flow): void {
  if (flow.has('vlan_pcp')) flow.tags = flow.tags.slice(1);
}

export function countLabels({ bytes, parts }: Flow): number {
  if (!isMpls(parts.headers.eth_type)) return 0;
  let count = 0;
  while (parts.body + 4 * count + 4 <= bytes.length) {
    if (bytes.readUInt32BE(parts.body + 4 * count++) & BOTTOM) break;
  }
  return count;
}

export function pushMpls(flow: Flow, type: number): void {
  const { bytes, parts } = flow;
  const entry = Buffer.alloc(6);
  entry.writeUInt16BE(type);
  const label = countLabels(flow) > 0 ? bytes.readUInt32BE(parts.body) & ~BOTTOM : firstLabel(flow);
  entry.writeInt32BE(label, 2);
  if (countLabels(flow) === 0) flow.unlabelled = bytes;
  flow.replaceBytes(splice(bytes, parts.body - 2, 2, entry));
  flow.hashed = false;
  flow.resized = true;
  flow.typeUnderLabel = Number(parts.headers.eth_type);
}

function firstLabel({ headers, dialect }: Flow): number {
  const ttl = Number(headers.nw_ttl ?? 0n);
  if (dialect === 'openflow13') return BOTTOM | ttl;
  const explicitNull = headers.eth_type === ETH_TYPE.ipv6 ? 2 : 0;
  return (explicitNull << 12) | ((Number(headers.ip_dscp ?? 0n) & 7) << 9) | BOTTOM | (ttl || 64);
}

export function popMpls(flow: Flow, type: number): void {
  const labels = countLabels(flow);
  if (labels === 0) return;
  // Open vSwitch takes off every label that it has read, if the packet is to be MPLS no longer.
  const leavesMpls = flow.dialect === 'ovs' && !isMpls(BigInt(type));
  const popped = leavesMpls ? Math.min(labels, OVS_LABELS) : 1;
  const ethType = Buffer.from([type >> 8, type & 0xff]);
  flow.replaceBytes(splice(flow.bytes, flow.parts.body - 2, 2 + 4 * popped, ethType));
  flow.resized = true;
  flow.typeUnderLabel = undefined;
  flow.poppedMpls = leavesMpls;
}

/** The backbone header takes its addresses, priority and service from the frame inside. */
export function pushPbb(flow: Flow, type: number): void {
  const { frame, headers } = flow;
  const header = Buffer.alloc(PBB_HEADER);
  frame.copy(header, 0, 0, 12);
  header.writeUInt16BE(type, 12);
  header.writeUInt8(Number((headers.vlan_tci ?? 0n) >> 13n) << 5, 14);
  header.writeUIntBE(Number(headers.pbb_isid ?? 0n), 15, 3);
  flow.reparse(Buffer.concat([header, frame]));
}

export function popPbb(flow: Flow): void {
  if (flow.headers.pbb_isid !== undefined) flow.reparse(flow.bytes.subarray(flow.parts.body + 4));
}

/** Copies the TTL between the outermost label and the label or IP header under it. */
export function copyTtl(flow: Flow, direction: 'in' | 'out'): void {
  const labels = countLabels(flow);
  if (labels === 0) return;
  const { bytes, parts } = flow;
  const version = (bytes[parts.body + 4] ?? 0) >> 4;
  const type = labels > 1 ? ETH_TYPE.mpls : version === 6 ? ETH_TYPE.ipv6 : ETH_TYPE.ipv4;
  const field = labels > 1 ? 'mpls_ttl' : 'nw_ttl';
  const inner = Buffer.concat([Buffer.alloc(14), bytes.subarray(parts.body + 4)]);
  inner.writeUInt16BE(Number(type), 12);
  const innerParts = dissect(inner, flow.dialect);
  const innerTtl = innerParts.headers[field];
  if (innerTtl === undefined) return;
  if (direction === 'out') {
    flow.set('mpls_ttl', innerTtl);
  } else {
    const changed = rewriteField(inner, innerParts, field, flow.headers.mpls_ttl ?? 0n);
    flow.replaceBytes(Buffer.concat([bytes.subarray(0, parts.body + 4), changed.subarray(14)]));
  }
}

function splice(bytes: Buffer, at: number, removed: number, inserted: Buffer): Buffer {
  return Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
}

/** Whether Open vSwitch recirculates before this action, once a label has been popped. */
export function needsParsing(action: Action): boolean {
  switch (action.type) {
    case 'output':
      return action.port === PORT.TABLE;
    case 'group':
    case 'output_field':
    case 'output_truncated':
    case 'enqueue':
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
    case 'set_queue':
      return false;
    case 'set_field':
      return !/^(eth_|vlan_|reg|xreg|xxreg|tun_|metadata|in_port|pkt_mark)/.test(action.field);
    default:
      return true;
  }
}
