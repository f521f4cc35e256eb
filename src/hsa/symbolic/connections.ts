import type { CtAction, NatAction } from '../../network/actions.js';
import { type BaseFieldName, CT_STATE, IP_PROTO } from '../../network/fields.js';
import { type Constraint, makeMatch } from '../../network/match.js';
import { TCP } from '../../packet/tcp.js';
import { OPENING_ICMP_TYPES, mayOpenTcp } from '../first-packet.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import { type Branch, type SymbolicConnection, notModelled, split } from './branch.js';
import { type LiveBits, isLive } from './liveness.js';
import {
  ADDRESSES,
  type SymbolicTuple,
  reversed,
  translations,
  tupleOf,
  withTuple,
} from './nat.js';
import { rewrite } from './rewrites.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { withUnknown } from './unknowns.js';
import { type Word, unknownBits } from './words.js';

// prettier-ignore
const ORIGINAL_TUPLE: readonly BaseFieldName[] = [
  'ct_nw_proto', 'ct_nw_src', 'ct_nw_dst', 'ct_ipv6_src', 'ct_ipv6_dst', 'ct_tp_src', 'ct_tp_dst',
];
const OPENING_TCP_FLAGS = Array.from({ length: 0x40 }, (_, flags) => BigInt(flags))
  .filter(mayOpenTcp)
  .map((value) => makeMatch([{ field: 'tcp_flags', value, mask: 0x3fn }]));
const TRANSLATED = CT_STATE.snat | CT_STATE.dnat;

/** The tracker keeps a fragment until its packet is whole, which then goes the way of any other. */
export const HELD_FRAGMENT = 'ct(fragment)';

/** One switch's connection tracker, as a `ct` action meets it. */
export interface Tracker {
  /** Tells its connections from those of other switches. */
  readonly owner: number;
  /** Whether later packets will ask for the connections. If not, those that change nothing go unkept. */
  readonly keepsAll: boolean;
  /** What is read of the result. */
  readonly live: LiveBits;
}

export function untracked(packet: SymbolicPacket): SymbolicPacket {
  return packet.reset((field) => field.startsWith('ct_'));
}

/** The packet as it comes back from a tracker that knows only the branch's own connections. */
export function tracked(whole: Branch, action: CtAction, tracker: Tracker): Branch[] {
  const packet = inZone(whole.packet, action);
  // The tracker sees under a label only if it was pushed since the last parse, which is not kept.
  if (packet.covered.labels.length > 0 || packet.get('nw_proto').unknownMask) {
    return inAnyConnection(whole.packet, action, true).map((each) => ({
      ...notModelled(whole, 'ct'),
      packet: each,
    }));
  }

  const isFragment = where(packet, { field: 'ip_frag', value: 1n, mask: 1n });
  const [fragments, others] = split(whole, packet.space.bdd.and(packet.meeting('ip'), isFragment));
  const results: Branch[] = fragments.map((each) => ({
    ...notModelled(each, HELD_FRAGMENT),
    stop: 'pipeline',
  }));
  const natted = whole.natted?.zone === packet.get('ct_zone') ? whole.natted : undefined;
  let unknown: Branch[] = others.map((each) => ({ ...each, packet, natted }));
  for (const connection of whole.connections.filter(({ owner }) => owner === tracker.owner)) {
    for (const [tuple, isReply] of tuplesOf(connection, natted !== undefined)) {
      const parts = unknown.map((each) =>
        split(each, belongsTo(packet, connection, tuple, isReply)),
      );
      unknown = parts.flatMap(([, outside]) => outside);
      for (const each of parts.flatMap(([inside]) => inside)) {
        const rest = { ...each, connections: each.connections.filter((c) => c !== connection) };
        // `force` ends a connection that runs the other way.
        if (isReply && action.force) unknown.push(rest);
        else {
          const kinds = acknowledges(packet, connection)
            ? split(rest, packet.meeting('tcp')).flat()
            : [rest];
          results.push(
            ...kinds.flatMap((kind) => continued(kind, connection, isReply, action, tracker)),
          );
        }
      }
    }
  }
  for (const branch of unknown) {
    const [opening, invalid] = split({ ...branch, natted: undefined }, opensConnection(packet));
    results.push(
      ...opening.flatMap((each) => opened(each, action, tracker)),
      ...invalid.map((each) => ({ ...each, packet: inState(packet, CT_STATE.inv) })),
    );
  }
  return results;
}

/** The packet as any connection would return it: as it is, and if it may be, translated. */
export function inAnyConnection(
  arriving: SymbolicPacket,
  action: CtAction,
  mayTranslate: boolean,
): SymbolicPacket[] {
  const { words } = arriving.space;
  const packet = withUnknown(inZone(arriving, action), ['ct_mark', 'ct_label', ...ORIGINAL_TUPLE]);
  const inAnyState = (fixed: bigint): SymbolicPacket =>
    packet.with([
      'ct_state',
      words.overwrite(words.of(unknownBits(8)), {
        value: CT_STATE.trk,
        mask: CT_STATE.trk | fixed,
      }),
    ]);
  if (!mayTranslate || !natOf(action)) return [inAnyState(0n)];
  return [inAnyState(TRANSLATED), withUnknown(inAnyState(0n), ADDRESSES)];
}

/** The packets whose `ct_state` is one that ovs-fields(7) allows. */
export function inPossibleState(packet: SymbolicPacket): PacketSet {
  const { bdd } = packet.space;
  if (packet.get('ct_state').unknownMask) return ALL;
  const { new: isNew, est, rel, rpl, inv } = CT_STATE;
  const excluded = [isNew | est, isNew | rpl, ...[isNew, est, rel, rpl].map((flag) => flag | inv)];
  return bdd.not(
    bdd.union(excluded.map((value) => where(packet, { field: 'ct_state', value, mask: value }))),
  );
}

/** The packets whose addresses and ports are those of the tuple. */
export function hasTuple(packet: SymbolicPacket, tuple: SymbolicTuple): PacketSet {
  const { bdd, words } = packet.space;
  const kinds = [packet.meeting('ipv4'), packet.meeting('ipv6'), packet.meeting('transport')];
  return bdd.intersection(
    tupleOf(packet).map((word, n) =>
      bdd.or(bdd.not(kinds[n >> 1] ?? ALL), words.equal(word, tuple[n] ?? word)),
    ),
  );
}

function opened(branch: Branch, action: CtAction, tracker: Tracker): Branch[] {
  const { packet } = branch;
  const { zero } = packet.space.words;
  const original = tupleOf(packet);
  const blank = {
    ...{ owner: tracker.owner, zone: packet.get('ct_zone'), opener: packet, original },
    ...{ translated: original, flags: 0n, mark: zero, label: zero, isAnswered: false },
  };
  if (!action.commit) return [{ ...branch, packet: within(packet, blank, CT_STATE.new, tracker) }];
  const nat = natOf(action);
  // NAT sets its flag even where it has no range to choose from.
  const flags = nat?.direction ? CT_STATE[nat.direction === 'src' ? 'snat' : 'dnat'] : 0n;
  return translations(branch, nat).flatMap(([each, translated = original]) =>
    continued(each, { ...blank, translated, flags }, false, action, tracker),
  );
}

/** A packet of a connection, which `branch.connections` lacks and the result's has. */
function continued(
  branch: Branch,
  connection: SymbolicConnection,
  isReply: boolean,
  action: CtAction,
  tracker: Tracker,
): Branch[] {
  const isAnswered = connection.isAnswered || isReply;
  let { packet, natted } = branch;
  if (natOf(action) && connection.flags && !natted) {
    packet = withTuple(packet, isReply ? reversed(connection.original) : connection.translated);
    natted = { zone: connection.zone, flag: connection.flags ^ (isReply ? TRANSLATED : 0n) };
  }
  // TCP is established by its acknowledgment, even if the tracker has missed the reply.
  const isEstablished =
    isAnswered ||
    (acknowledges(packet, connection) &&
      !packet.space.bdd.meets(branch.guard, packet.space.bdd.not(packet.meeting('tcp'))));
  const state = isEstablished ? CT_STATE.est | (isReply ? CT_STATE.rpl : 0n) : CT_STATE.new;
  packet = within(packet, connection, state | (natted?.flag ?? 0n), tracker);
  const start: Branch[] = [{ ...branch, packet, natted }];
  return (action.commit ? action.actions : [])
    .reduce((all, each) => all.flatMap((one) => rewrite(one, each, 0, 'ovs')), start)
    .map((each) => {
      const [mark, label] = [each.packet.get('ct_mark'), each.packet.get('ct_label')];
      const isBlank = mark.constant === 0n && label.constant === 0n && connection.flags === 0n;
      if (isBlank && !tracker.keepsAll) return each;
      const updated = { ...connection, mark, label, isAnswered };
      return { ...each, connections: [...each.connections, updated] };
    });
}

/** Whether it follows the SYN that opened the connection, if it is TCP. */
function acknowledges(packet: SymbolicPacket, { opener }: SymbolicConnection): boolean {
  const lacksSyn = ({ get }: SymbolicPacket): boolean =>
    ((get('tcp_flags').constant ?? TCP.syn) & TCP.syn) === 0n;
  return lacksSyn(packet) && !lacksSyn(opener);
}

/** The tuples by which the tracker finds a connection's packets, before it has translated them or after. */
function tuplesOf(
  { original, translated }: SymbolicConnection,
  isNatted: boolean,
): [SymbolicTuple, isReply: boolean][] {
  return [
    [isNatted ? translated : original, false],
    [reversed(isNatted ? original : translated), true],
  ];
}

function belongsTo(
  packet: SymbolicPacket,
  { zone, opener }: SymbolicConnection,
  tuple: SymbolicTuple,
  isReply: boolean,
): PacketSet {
  const { bdd, words } = packet.space;
  const isInZone = words.equal(packet.get('ct_zone'), zone);
  if (isInZone === NONE) return NONE;
  // ICMP's direction shows in its type.
  const isLikeOpener = words.equal(packet.get('icmp_type'), opener.get('icmp_type'));
  const astray = bdd.and(packet.meeting('icmp'), isReply ? isLikeOpener : bdd.not(isLikeOpener));
  return bdd.without(bdd.and(isInZone, hasTuple(packet, tuple)), astray);
}

function within(
  packet: SymbolicPacket,
  { mark, label, opener }: SymbolicConnection,
  state: bigint,
  { live }: Tracker,
): SymbolicPacket {
  const known = inState(packet, state).with(['ct_mark', mark], ['ct_label', label]);
  const isTupleRead = ORIGINAL_TUPLE.some((field) => isLive(live, field));
  return isTupleRead ? known.with(...originalTuple(opener)) : known;
}

function inZone(packet: SymbolicPacket, { zone }: CtAction): SymbolicPacket {
  const value = typeof zone === 'number' ? BigInt(zone) : packet.space.words.of(packet.read(zone));
  return untracked(packet).with(['ct_zone', value]);
}

function inState(packet: SymbolicPacket, flags: bigint): SymbolicPacket {
  return packet.with(['ct_state', CT_STATE.trk | flags]);
}

export function natOf({ actions }: CtAction): NatAction | undefined {
  return actions.find((each) => each.type === 'nat');
}

function opensConnection(packet: SymbolicPacket): PacketSet {
  const { bdd } = packet.space;
  const read = [
    'eth_type',
    'nw_proto',
    'tp_src',
    'tp_dst',
    'tcp_flags',
    'icmp_type',
    'icmp_code',
  ] as const;
  return packet.remembered('opens', read, () => {
    const [tcp, udp] = [packet.meeting('tcp'), packet.meeting('udp')];
    const [icmpv4, icmpv6] = [packet.meeting('icmpv4'), packet.meeting('icmpv6')];
    // NAT never chooses port 0.
    const lacksPort = bdd.union(
      (['tp_src', 'tp_dst'] as const)
        .filter((field) => !packet.get(field).unknownMask)
        .map((field) => where(packet, { field, value: 0n })),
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
  });
}

/** A first packet's own addresses are its connection's. ICMP's type and code stand as ports. */
function originalTuple(opener: SymbolicPacket): [BaseFieldName, Word][] {
  const { get, space } = opener;
  const { bdd, words } = space;
  const onlyIf = (set: PacketSet, field: BaseFieldName): PacketSet[] =>
    get(field).bits.map((bit) => bdd.and(set, bit));
  const hasPorts = bdd.union(
    [IP_PROTO.tcp, IP_PROTO.udp].map((value) => where(opener, { field: 'nw_proto', value })),
  );
  const isIcmp = opener.meeting('icmp');
  const port = (transport: BaseFieldName, icmp: BaseFieldName): Word => {
    if (get(transport).unknownMask || get(icmp).unknownMask) return words.of(unknownBits(16));
    const [ports, codes] = [onlyIf(hasPorts, transport), onlyIf(isIcmp, icmp)];
    return words.of(
      Array.from({ length: 16 }, (_, n) => bdd.or(ports[n] ?? NONE, codes[n] ?? NONE)),
    );
  };
  return [
    ['ct_nw_proto', get('nw_proto')],
    ['ct_nw_src', get('nw_src')],
    ['ct_nw_dst', get('nw_dst')],
    ['ct_ipv6_src', get('ipv6_src')],
    ['ct_ipv6_dst', get('ipv6_dst')],
    ['ct_tp_src', port('tp_src', 'icmp_type')],
    ['ct_tp_dst', port('tp_dst', 'icmp_code')],
  ];
}

function where(packet: SymbolicPacket, ...constraints: Constraint[]): PacketSet {
  return packet.matching(makeMatch(constraints));
}
