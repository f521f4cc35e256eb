import type { CtAction } from '../network/actions.js';
import { type BaseFieldName, CT_STATE, FIELDS, type Headers, IP_PROTO } from '../network/fields.js';
import { edit } from './edits.js';
import { TCP, opensConnection } from './first-packet.js';
import type { Flow } from './flow.js';
import { type Connection, type Pass, giveUpOn } from './pass.js';

const NAT_STATE = { src: CT_STATE.snat, dst: CT_STATE.dnat };
const CT_FIELDS = FIELDS.map(({ name }) => name).filter((name) =>
  name.startsWith('ct_'),
) as BaseFieldName[];

/**
 * The fields that `ct` gives the first packet of a connection. The tracker knows no connection
 * but those that this very packet has committed on its way through the switch.
 */
export function track(pass: Pass, action: CtAction): Headers {
  const { bytes, parts } = pass.flow.datapathView;
  const { headers } = parts;
  const zone = typeof action.zone === 'number' ? BigInt(action.zone) : pass.flow.read(action.zone);
  // The tracker holds a fragment back until it has the whole packet.
  if (headers.ip_frag) giveUpOn(pass, 'ct(fragment)');

  const connections = (pass.connections ??= new Map<string, Connection>());
  const source = [headers.nw_src ?? headers.ipv6_src, headers.tp_src];
  const destination = [headers.nw_dst ?? headers.ipv6_dst, headers.tp_dst];
  const key = [zone, headers.nw_proto, source, destination].join();
  const known = connections.get(key);
  const isReply = connections.has([zone, headers.nw_proto, destination, source].join());
  // Whether a segment that is seen twice counts as established depends on its sequence numbers.
  const isMidStream = headers.nw_proto === IP_PROTO.tcp && !((headers.tcp_flags ?? 0n) & TCP.syn);
  if (isReply || (known && isMidStream)) giveUpOn(pass, 'ct(established)');

  if (!opensConnection(bytes, parts)) {
    return { ct_state: CT_STATE.trk | CT_STATE.inv, ct_zone: zone };
  }
  // A `nat` without a range leaves the packet as it is, but still shows in its state.
  const nat = action.actions.find((nested) => nested.type === 'nat');
  const asked = action.commit && nat?.direction ? NAT_STATE[nat.direction] : 0n;
  let connection = known ?? { mark: 0n, label: 0n, nat: asked };
  if (action.commit) connections.set(key, (connection = commit(pass, action, connection)));
  return {
    ct_state: CT_STATE.trk | CT_STATE.new | (nat ? connection.nat : 0n),
    ct_zone: zone,
    ct_mark: connection.mark,
    ct_label: connection.label,
    ...originalTuple(headers),
  };
}

export function untrack({ headers }: Flow): void {
  for (const field of CT_FIELDS) if (headers[field]) headers[field] = 0n;
}

/** Runs `exec(...)`, which changes only the bits that it writes. */
function commit(pass: Pass, { actions }: CtAction, { mark, label, nat }: Connection): Connection {
  const flow = pass.flow.copy();
  Object.assign(flow.headers, { ct_mark: mark, ct_label: label });
  for (const action of actions) edit({ ...pass, flow, events: undefined }, action);
  return { mark: flow.headers.ct_mark ?? 0n, label: flow.headers.ct_label ?? 0n, nat };
}

function originalTuple(headers: Headers): Headers {
  const hasPorts = headers.nw_proto !== IP_PROTO.sctp;
  return {
    ct_nw_proto: headers.nw_proto,
    ...(headers.nw_src === undefined
      ? { ct_ipv6_src: headers.ipv6_src, ct_ipv6_dst: headers.ipv6_dst }
      : { ct_nw_src: headers.nw_src, ct_nw_dst: headers.nw_dst }),
    ct_tp_src: (hasPorts ? (headers.tp_src ?? headers.icmp_type) : undefined) ?? 0n,
    ct_tp_dst: (hasPorts ? (headers.tp_dst ?? headers.icmp_code) : undefined) ?? 0n,
  };
}
