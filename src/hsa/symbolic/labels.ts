import { type BaseFieldName, FIELDS } from '../../network/fields.js';
import type { Dialect } from '../../network/network.js';
import { OVS_LABELS } from '../encapsulation.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import { type Branch, notModelled, split } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { withUnknown } from './unknowns.js';
import type { Word } from './words.js';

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
  const { labels, unread } = packet.covered;
  if (unread.length > 0)
    return [{ ...notModelled(branch, 'push_mpls'), packet: withUnknownPayload(packet) }];
  const push = (
    where: PacketSet,
    labelled: SymbolicPacket,
    covers = [packet.get('eth_type')],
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
    ...split(branch, full)[0].map((each) => ({
      ...notModelled(each, 'push_mpls'),
      stop: 'error' as const,
    })),
    ...onIp(packet.meeting('ipv4'), 0n),
    ...onIp(packet.meeting('ipv6'), IPV6_EXPLICIT_NULL),
    ...push(other, first(0n, 64n, 0n)),
  ];
}

/** The packets that have all the labels that Open vSwitch can hold. One is injected with at most two. */
function fullStacks({ covered: { labels }, space }: SymbolicPacket): PacketSet {
  const isOnInjected = labels.at(-1)?.length !== 1;
  const room = OVS_LABELS - labels.length - Number(isOnInjected);
  if (room <= 0) return ALL;
  return isOnInjected && room === 1 ? space.oneOf('mpls_bos', 0n) : NONE;
}

/** What comes out is known only if it was covered on the way, and is now called what it was. */
export function popMpls(branch: Branch, ethType: number): Branch[] {
  const { packet } = branch;
  const { space } = packet;
  const type = BigInt(ethType);
  const [below = [], ...labels] = packet.covered.labels;
  const popped = packet.with(['eth_type', type]).covering({ labels });
  const isLabel = below.length === LABEL_FIELDS.length;
  const known = popped.with(
    ...LABEL_FIELDS.map(
      (field, n) => [field, (isLabel && below[n]) || space.input(field)] as const,
    ),
  );
  const wasOfType =
    below[0] && space.words.test(below[0], { field: 'eth_type', value: type, mask: 0xffffn });
  const [[labelled], bare] = split(branch, packet.meeting('mpls'));
  if (!labelled) return bare;
  const isMpls = known.meeting('mpls');
  // Open vSwitch parses the frame anew before some later actions, and then reads only one tag.
  const hidesTag = isMpls === NONE && packet.covered.tags.length > 0;
  const start = {
    ...(hidesTag ? notModelled(labelled, 'pop_mpls') : labelled),
    recirculated: isMpls === NONE ? ('label' as const) : labelled.recirculated,
  };
  const [fitting, others] = split(start, isLabel ? isMpls : (wasOfType ?? NONE));
  const unknown = withUnknown(popped, PAYLOAD_FIELDS).covering({ labels: [] });
  return [
    ...fitting.map((each) => ({ ...each, packet: known })),
    ...others.map((each) => ({ ...each, packet: unknown })),
    ...bare,
  ];
}

/** After an action on encapsulation that is not modelled. */
export function withUnknownPayload(packet: SymbolicPacket): SymbolicPacket {
  return withUnknown(packet, ['eth_type', 'vlan_tci', ...PAYLOAD_FIELDS]);
}
