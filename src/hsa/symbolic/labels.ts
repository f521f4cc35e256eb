import { type BaseFieldName, FIELDS, fieldOf } from '../../network/fields.js';
import { present } from '../../network/errors.js';
import type { Dialect } from '../../network/network.js';
import { OVS_LABELS } from '../encapsulation.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import { type Branch, split } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { type Word, unknownBits } from './words.js';

const LABEL_FIELDS = ['mpls_label', 'mpls_tc', 'mpls_bos', 'mpls_ttl'] as const;
/** Deeper labels are forgotten, so that a loop which pushes one each time comes round. */
const MAX_COVERED_LABELS = 4;
const IPV6_EXPLICIT_NULL = 2n;

const PAYLOAD_FIELDS = FIELDS.filter(
  ({ name, kind, prerequisite, slices }) =>
    kind === 'header' && slices[0]?.base === name && prerequisite !== 'none',
).map(({ name }) => name as BaseFieldName);

/** A new label copies the one below it, or else takes its TTL and class from the IP header. */
export function pushMpls(branch: Branch, ethType: number, dialect: Dialect): Branch[] {
  const { packet } = branch;
  const { bdd, words } = packet.space;
  const { labels } = packet.covered;
  const push = (
    where: PacketSet,
    labelled: SymbolicPacket,
    covers: readonly Word[] = [],
  ): Branch[] => {
    const covered = { labels: [covers, ...labels].slice(0, MAX_COVERED_LABELS) };
    const pushed = labelled.with(['eth_type', BigInt(ethType)]).covering(covered);
    return split(branch, where)[0].map((each) => ({ ...each, packet: pushed }));
  };
  const first = (label: bigint, ttl: Word | bigint, tc: Word | bigint): SymbolicPacket =>
    packet.with(['mpls_label', label], ['mpls_tc', tc], ['mpls_bos', 1n], ['mpls_ttl', ttl]);

  const [mpls, ip] = [packet.meeting('mpls'), packet.meeting('ip')];
  const other = bdd.not(bdd.or(mpls, ip));
  const ttl = packet.get('nw_ttl');
  const full = dialect === 'ovs' ? bdd.and(mpls, fullStacks(packet)) : NONE;
  const stacked = push(
    bdd.without(mpls, full),
    packet.with(['mpls_bos', 0n]),
    LABEL_FIELDS.map(packet.get),
  );
  if (dialect !== 'ovs') {
    return [...stacked, ...push(ip, first(0n, ttl, 0n)), ...push(other, first(0n, 0n, 0n))];
  }
  const tc = words.of(packet.get('ip_dscp').bits.slice(0, 3));
  const isAlive = ttl.unknownMask ? ALL : words.atLeastPower(ttl, 0);
  const onIp = (kind: PacketSet, label: bigint): Branch[] => [
    ...push(bdd.and(kind, isAlive), first(label, ttl, tc)),
    ...push(bdd.without(kind, isAlive), first(label, 64n, tc)),
  ];
  return [
    ...stacked,
    ...split(branch, full)[0].map((each) => ({ ...each, stop: 'error' as const })),
    ...onIp(packet.meeting('ipv4'), 0n),
    ...onIp(packet.meeting('ipv6'), IPV6_EXPLICIT_NULL),
    ...push(other, first(0n, 64n, 0n)),
  ];
}

/** The packets that have all the labels that Open vSwitch can hold. One is injected with at most two. */
function fullStacks({ covered: { labels }, space }: SymbolicPacket): PacketSet {
  const isOnInjected = labels.at(-1)?.length !== 0;
  const room = OVS_LABELS - labels.length - Number(isOnInjected);
  if (room <= 0) return ALL;
  return isOnInjected && room === 1 ? space.oneOf('mpls_bos', 0n) : NONE;
}

/** What lies under a label that was injected, and not pushed on the way, is unknown. */
export function popMpls(packet: SymbolicPacket, ethType: number): SymbolicPacket {
  const { space } = packet;
  const [below, ...labels] = packet.covered.labels;
  const popped = packet.with(['eth_type', BigInt(ethType)]).covering({ labels });
  if (below?.length) {
    return popped.with(...LABEL_FIELDS.map((field, n) => [field, present(below[n])] as const));
  }
  if (below)
    return popped.with(...LABEL_FIELDS.map((field) => [field, space.input(field)] as const));
  return withUnknown(popped, PAYLOAD_FIELDS);
}

/** After an action on encapsulation that is not modelled. */
export function withUnknownPayload(packet: SymbolicPacket): SymbolicPacket {
  return withUnknown(packet, ['eth_type', 'vlan_tci', ...PAYLOAD_FIELDS]);
}

export function withUnknown(
  packet: SymbolicPacket,
  fields: readonly BaseFieldName[],
): SymbolicPacket {
  const { words } = packet.space;
  return packet.with(
    ...fields.map((field) => [field, words.of(unknownBits(fieldOf(field).bits))] as const),
  );
}
