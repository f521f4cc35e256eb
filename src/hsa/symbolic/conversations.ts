import { type BaseFieldName, IP_PROTO } from '../../network/fields.js';
import { type Constraint, makeMatch } from '../../network/match.js';
import { type Network, switchOf } from '../../network/network.js';
import { PORT, type PortRef, isTunnel, portAddress } from '../../network/ports.js';
import { TCP } from '../../packet/tcp.js';
import { MULTICAST_BIT } from '../normal.js';
import { NONE, type PacketSet } from './bdd.js';
import type { SymbolicConnection } from './branch.js';
import { hasTuple } from './connections.js';
import { injectedAt } from './injection.js';
import { reversed, tupleOf, withTuple } from './nat.js';
import type { SymbolicPacket } from './symbolic-packet.js';

/** The packets of a handshake, in order. */
export const STEPS = ['first', 'reply', 'established'] as const;
export type SymbolicStep = (typeof STEPS)[number];

/**
 * Where a packet stands in an exchange between two hosts. Each packet of it is a function of the
 * first, so a set of first packets stands for their whole conversations.
 */
export interface SymbolicConversation {
  /** Where the first packet entered. */
  readonly origin: PortRef;
  readonly step: SymbolicStep;
  /** What the switches on the way have committed. */
  readonly connections: readonly SymbolicConnection[];
}

/** What a host sends next, for the conversations of `set`. It enters where the last packet left. */
interface Answer {
  readonly packet: SymbolicPacket;
  readonly step: SymbolicStep;
  readonly set: PacketSet;
}

const ECHO = { request: 8n, request6: 128n, reply6: 129n };
const HOST_TTL = 64n;

/** The packets that a host answers: a SYN, a datagram or an echo request, whole and to one host. */
export function openers(packet: SymbolicPacket): PacketSet {
  const { bdd } = packet.space;
  const where = (...constraints: Constraint[]): PacketSet =>
    packet.matching(makeMatch(constraints));
  const echo = (value: bigint): PacketSet =>
    where({ field: 'icmp_type', value }, { field: 'icmp_code', value: 0n });
  const portless = (['tp_src', 'tp_dst'] as const)
    .filter((field) => !packet.get(field).unknownMask)
    .map((field) => where({ field, value: 0n }));
  const withPorts = bdd.or(
    where({ field: 'nw_proto', value: IP_PROTO.tcp }, { field: 'tcp_flags', value: TCP.syn }),
    where({ field: 'nw_proto', value: IP_PROTO.udp }),
  );
  const kinds = bdd.union([
    bdd.without(bdd.and(packet.meeting('ip'), withPorts), bdd.union(portless)),
    bdd.and(packet.meeting('icmpv4'), echo(ECHO.request)),
    bdd.and(packet.meeting('icmpv6'), echo(ECHO.request6)),
  ]);
  const unicast = (field: BaseFieldName): Constraint => ({ field, value: 0n, mask: MULTICAST_BIT });
  return bdd.and(
    kinds,
    where({ field: 'ip_frag', value: 0n }, unicast('eth_src'), unicast('eth_dst')),
  );
}

/** What the host behind `exit` answers to a packet of the conversation. */
export function answerTo(
  network: Network,
  { origin, step }: SymbolicConversation,
  exit: PortRef,
  received: SymbolicPacket,
): Answer | undefined {
  if (step === 'first') {
    if (!hasHost(network, exit)) return undefined;
    return { packet: replyTo(received), step: 'reply', set: openers(received) };
  }
  if (step !== 'reply' || portAddress(exit) !== portAddress(origin)) return undefined;
  const first = injectedAt(received.space, switchOf(network, origin.switch).ports.get(origin.port));
  const set = hasTuple(received, reversed(tupleOf(first)));
  return { packet: first.with(['tcp_flags', TCP.ack | TCP.psh]), step: 'established', set };
}

/** What comes back through a tunnel is up to a switch that is not in the network. */
export function hasHost(network: Network, { switch: name, port }: PortRef): boolean {
  const found = switchOf(network, name).ports.get(port);
  return found ? !isTunnel(found) : port === PORT.LOCAL;
}

function replyTo(request: SymbolicPacket): SymbolicPacket {
  const { words } = request.space;
  const isIpv6 = request.meeting('ipv6');
  // The type of IPv4's echo reply is 0.
  const type = words.constant(ECHO.reply6).bits.map((bit) => (bit === NONE ? NONE : isIpv6));
  return withTuple(request, reversed(tupleOf(request))).with(
    ['eth_src', request.get('eth_dst')],
    ['eth_dst', request.get('eth_src')],
    ['nw_ttl', HOST_TTL],
    ['tcp_flags', TCP.syn | TCP.ack],
    ['icmp_type', words.of(type)],
    ['pkt_mark', 0n],
  );
}
