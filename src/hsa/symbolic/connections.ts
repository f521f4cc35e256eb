import type { CtAction } from '../../network/actions.js';
import { type BaseFieldName, CT_STATE, IP_PROTO } from '../../network/fields.js';
import { type Constraint, makeMatch } from '../../network/match.js';
import { OPENING_ICMP_TYPES, mayOpenTcp } from '../first-packet.js';
import { NONE, type PacketSet } from './bdd.js';
import { type Assumption, type Branch, notModelled, split } from './branch.js';
import { withUnknown } from './labels.js';
import { rewrite } from './rewrites.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { type Word, unknownBits } from './words.js';

const ADDRESSES = ['nw_src', 'nw_dst', 'ipv6_src', 'ipv6_dst', 'tp_src', 'tp_dst'] as const;
// prettier-ignore
const RECORD: readonly BaseFieldName[] = [
  'ct_mark', 'ct_label', 'ct_nw_proto', 'ct_nw_src', 'ct_nw_dst', 'ct_ipv6_src', 'ct_ipv6_dst',
  'ct_tp_src', 'ct_tp_dst',
];
const OPENING_TCP_FLAGS = Array.from({ length: 0x40 }, (_, flags) => BigInt(flags))
  .filter(mayOpenTcp)
  .map((value) => makeMatch([{ field: 'tcp_flags', value, mask: 0x3fn }]));

export function untracked(packet: SymbolicPacket): SymbolicPacket {
  return packet.reset((field) => field.startsWith('ct_'));
}

/**
 * The packet as it comes back from the connection tracker, which knows only the connections that
 * this very packet has committed in this switch.
 */
export function tracked(whole: Branch, action: CtAction, assumption: Assumption): Branch[] {
  const { words } = whole.packet.space;
  const { zone } = action;
  const packet = untracked(whole.packet).with([
    'ct_zone',
    typeof zone === 'number' ? BigInt(zone) : words.of(whole.packet.read(zone)),
  ]);
  if (assumption === 'any-state') return [{ ...whole, packet: inAnyConnection(packet, action) }];
  // The tracker sees under a label only if it was pushed since the last parse, which is not kept.
  const isCovered = packet.covered.labels.length > 0;
  if (isCovered || ADDRESSES.some((field) => packet.get(field).unknownMask)) {
    return [{ ...notModelled(whole, 'ct'), packet: inAnyConnection(packet, action) }];
  }

  const isFragment = where(packet, { field: 'ip_frag', value: 1n, mask: 1n });
  const [fragments, others] = split(whole, packet.space.bdd.and(packet.meeting('ip'), isFragment));
  // The tracker holds a fragment back until it has the whole packet.
  const held = fragments.map((each) => ({
    ...notModelled(each, 'ct(fragment)'),
    stop: 'pipeline' as const,
  }));
  const tracks = others.flatMap((branch) => {
    const [opening, invalid] = split({ ...branch, packet }, opensConnection(packet));
    return [
      ...opening.flatMap((each) => opened(each, action)),
      ...invalid.map((each) => ({ ...each, packet: inState(packet, CT_STATE.inv) })),
    ];
  });
  return [...tracks, ...held];
}

function opened(branch: Branch, action: CtAction): Branch[] {
  const { packet, commits } = branch;
  const connection = ['ct_zone' as const, ...ADDRESSES].map((field) => packet.get(field).id).join();
  const { mark = 0n, label = 0n } = commits.find((each) => each.connection === connection) ?? {};
  const known = inState(packet, CT_STATE.new).with(['ct_mark', mark], ['ct_label', label]);
  const start = [withTuple({ ...branch, packet: known })];
  if (!action.commit) return start;
  return action.actions
    .reduce((all, each) => all.flatMap((one) => rewrite(one, each, 0, 'ovs')), start)
    .map((each) => {
      const commit = {
        connection,
        mark: each.packet.get('ct_mark'),
        label: each.packet.get('ct_label'),
      };
      const others = commits.filter((other) => other.connection !== connection);
      const isBlank = commit.mark.constant === 0n && commit.label.constant === 0n;
      return translated({ ...each, commits: isBlank ? others : [...others, commit] }, action);
    });
}

/** NAT sets its flag in any case. With a range, it picks an address and a port that are unknown. */
function translated(branch: Branch, action: CtAction): Branch {
  const nat = action.actions.find((each) => each.type === 'nat');
  if (!nat?.direction) return branch;
  const side = nat.direction;
  const fields =
    (nat.addresses ?? nat.ports) ? ADDRESSES.filter((field) => field.endsWith(side)) : [];
  const flag = side === 'src' ? CT_STATE.snat : CT_STATE.dnat;
  const marked = branch.packet.overwrite([{ field: 'ct_state', value: flag, mask: flag }]);
  return { ...branch, packet: withUnknown(marked, fields) };
}

function inState(packet: SymbolicPacket, flag: bigint): SymbolicPacket {
  return packet.with(['ct_state', CT_STATE.trk | flag]);
}

function inAnyConnection(packet: SymbolicPacket, action: CtAction): SymbolicPacket {
  const { words } = packet.space;
  const state = words.overwrite(words.of(unknownBits(8)), {
    value: CT_STATE.trk,
    mask: CT_STATE.trk,
  });
  const translates = action.actions.some(({ type }) => type === 'nat');
  return withUnknown(packet, [...RECORD, ...(translates ? ADDRESSES : [])]).with([
    'ct_state',
    state,
  ]);
}

function opensConnection(packet: SymbolicPacket): PacketSet {
  const { bdd } = packet.space;
  const [tcp, udp] = [packet.meeting('tcp'), packet.meeting('udp')];
  const [icmpv4, icmpv6] = [packet.meeting('icmpv4'), packet.meeting('icmpv6')];
  const lacksPort = bdd.or(
    where(packet, { field: 'tp_src', value: 0n }),
    where(packet, { field: 'tp_dst', value: 0n }),
  );
  const requests = (types: readonly bigint[]): PacketSet =>
    bdd.union(
      types.map((value) =>
        where(packet, { field: 'icmp_type', value }, { field: 'icmp_code', value: 0n }),
      ),
    );
  const opensTcp = bdd.union(OPENING_TCP_FLAGS.map((flags) => packet.matching(flags)));
  return bdd.union([
    bdd.without(bdd.or(bdd.and(tcp, opensTcp), udp), lacksPort),
    bdd.and(icmpv4, requests(OPENING_ICMP_TYPES.v4)),
    bdd.and(icmpv6, requests(OPENING_ICMP_TYPES.v6)),
    bdd.without(packet.meeting('ip'), bdd.union([tcp, udp, icmpv4, icmpv6])),
  ]);
}

/** A first packet's own addresses are its connection's. ICMP's type and code stand as ports. */
function withTuple(branch: Branch): Branch {
  const { get, space } = branch.packet;
  const { bdd, words } = space;
  const onlyIf = (set: PacketSet, field: BaseFieldName): PacketSet[] =>
    get(field).bits.map((bit) => bdd.and(set, bit));
  const protocols = [IP_PROTO.tcp, IP_PROTO.udp];
  const hasPorts = bdd.union(
    protocols.map((value) => where(branch.packet, { field: 'nw_proto', value })),
  );
  const isIcmp = branch.packet.meeting('icmp');
  const port = (transport: BaseFieldName, icmp: BaseFieldName): Word => {
    const [ports, codes] = [onlyIf(hasPorts, transport), onlyIf(isIcmp, icmp)];
    return words.of(
      Array.from({ length: 16 }, (_, n) => bdd.or(ports[n] ?? NONE, codes[n] ?? NONE)),
    );
  };
  const packet = branch.packet.with(
    ['ct_nw_proto', get('nw_proto')],
    ['ct_nw_src', get('nw_src')],
    ['ct_nw_dst', get('nw_dst')],
    ['ct_ipv6_src', get('ipv6_src')],
    ['ct_ipv6_dst', get('ipv6_dst')],
    ['ct_tp_src', port('tp_src', 'icmp_type')],
    ['ct_tp_dst', port('tp_dst', 'icmp_code')],
  );
  return { ...branch, packet };
}

function where(packet: SymbolicPacket, ...constraints: Constraint[]): PacketSet {
  return packet.matching(makeMatch(constraints));
}
