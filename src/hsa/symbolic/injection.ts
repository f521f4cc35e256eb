import {
  type BaseFieldName,
  ETH_TYPE,
  FRAG,
  IP_PROTO,
  VLAN_PRESENT,
} from '../../network/fields.js';
import { type Port, isTunnel, keyOf, localAddressOf } from '../../network/ports.js';
import { FRAGMENT_HEADER } from '../../packet/ipv6-extensions.js';
import { MIN_ETH_TYPE, NO_ETH_TYPE } from '../../packet/parse.js';
import { carriageOf } from '../carriage.js';
import { ALL, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import { SymbolicPacket } from './symbolic-packet.js';
import { withUnknown } from './unknowns.js';

const IPV6_FRAGMENT = BigInt(FRAGMENT_HEADER);
/** Routing, fragment, authentication, destination options. A damaged packet reads as protocol 0. */
const IPV6_EXTENSIONS = [43n, IPV6_FRAGMENT, 51n, 60n];

/**
 * The frames that the analysis speaks of: those with at most one VLAN tag that `buildFrame` can
 * make and Open vSwitch reads back as they were meant.
 */
export function wellFormed(space: HeaderSpace): PacketSet {
  const { bdd } = space;
  const unusual = bdd.union([
    space.oneOf('eth_type', ETH_TYPE.vlan, ETH_TYPE.qinq),
    bdd.and(space.meeting('ip'), space.oneOf('nw_proto', 0n)),
    bdd.without(space.meeting('arp'), space.where({ field: 'arp_op', value: 0n, mask: 0xff00n })),
  ]);
  return bdd.without(possibleFrames(space), unusual);
}

/** All that a switch can read from any frame. */
export function possibleFrames(space: HeaderSpace): PacketSet {
  const { bdd, words } = space;
  const implies = (a: PacketSet, b: PacketSet): PacketSet => bdd.or(bdd.not(a), b);
  const zero = (...fields: BaseFieldName[]): PacketSet =>
    space.where(...fields.map((field) => ({ field, value: 0n })));

  const typed = bdd.or(
    words.atLeastPower(space.input('eth_type'), 11),
    space.where({ field: 'eth_type', value: MIN_ETH_TYPE, mask: MIN_ETH_TYPE }),
  );
  const whole = zero('ip_frag');
  const later = space.oneOf('ip_frag', FRAG.any | FRAG.later);
  const ipv6Protocol = bdd.or(
    bdd.and(later, space.oneOf('nw_proto', IPV6_FRAGMENT)),
    bdd.not(bdd.or(later, space.oneOf('nw_proto', ...IPV6_EXTENSIONS))),
  );
  const ip = bdd.intersection([
    bdd.not(space.oneOf('ip_frag', FRAG.later)),
    // A table sees 0 in the ports of any fragment.
    bdd.or(whole, zero('tp_src', 'tp_dst', 'icmp_type', 'icmp_code')),
    implies(later, zero('tcp_flags')),
  ]);
  const hasNoOptions = bdd.without(space.oneOf('nw_proto', IP_PROTO.icmpv6), zero('icmp_code'));
  const ipv6 = bdd.and(ipv6Protocol, implies(hasNoOptions, zero('nd_target', 'nd_sll', 'nd_tll')));
  return bdd.intersection([
    bdd.or(typed, space.oneOf('eth_type', NO_ETH_TYPE)),
    bdd.or(zero('vlan_tci'), space.meeting('vlan')),
    implies(space.meeting('ip'), ip),
    implies(space.meeting('ipv6'), ipv6),
  ]);
}

/** A packet as it enters by a port. Only a tunnel brings metadata: what its far end can choose. */
export function injectedAt(space: HeaderSpace, port: Port | undefined): SymbolicPacket {
  const packet = new SymbolicPacket(space);
  if (!port || !isTunnel(port)) return packet;
  const { remote_ip: remote, exts } = port.options;
  const local = localAddressOf(port);
  const key = keyOf(port, 'in_key');
  const farEnd = {
    key: key === undefined ? 'flow' : String(key),
    remote_ip: local ?? (remote === 'flow' ? 'flow' : ''),
    local_ip: remote ?? '',
    exts: exts ?? '',
  };
  return packet.carrying(carriageOf({ ...port, address: undefined, options: farEnd }), (field) =>
    space.input(field),
  );
}

/**
 * Every form in which a packet may enter by a port, with the packets that can have it: with a
 * second tag, with the host's mark, and with whatever the port's options do not rule out.
 */
export function anyArrivalsAt(
  space: HeaderSpace,
  port: Port | undefined,
): [SymbolicPacket, PacketSet][] {
  const usual = injectedAt(space, port);
  // A tunnel whose far end is not given may be a guess, in its type too.
  const open =
    !port || !isTunnel(port)
      ? []
      : space.tunnelFields.filter(
          (field) =>
            port.options.remote_ip === undefined ||
            (field !== 'tun_id' && usual.get(field).constant === 0n),
        );
  const packet = withUnknown(usual, ['pkt_mark']).with(
    ...open.map((field) => [field, space.input(field)] as const),
  );
  const inner = space.words.overwrite(space.words.of(space.unknown('inner tag', 16)), {
    value: VLAN_PRESENT,
    mask: VLAN_PRESENT,
  });
  return [
    [packet, ALL],
    [packet.covering({ tags: [inner] }), space.meeting('vlan')],
  ];
}
