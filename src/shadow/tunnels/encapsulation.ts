import { carriageOf } from '../../hsa/carriage.js';
import { type BaseFieldName, ETH_TYPE, type Headers, IP_PROTO } from '../../network/fields.js';
import { keyOf, localAddressOf } from '../../network/ports.js';
import type { Packet } from '../../network/trajectory.js';
import type { TunnelOption } from '../../openflow/switch-client.js';
import { buildFrame } from '../../packet/build.js';
import { readValue, writeValue } from '../../packet/bytes.js';
import { dissect } from '../../packet/parse.js';
import type { TunnelEnd } from './underlay.js';

const UDP_PORT = { vxlan: 4789n, geneve: 6081n } as const;
const IP_PROTO_GRE = 47n;
const ETHERNET_BRIDGING = 0x6558;
const GRE_HAS_KEY = 0x2000;
const VXLAN_HAS_VNI = 0x0800;
const GENEVE_OAM = 0x80;
const UDP_BYTES = 8;

/**
 * The frame that makes this packet come out of the tunnel port, or undefined if no frame could:
 * its metadata does not fit the tunnel's header or the port's options.
 */
export function encapsulate(
  { frame, metadata = {} }: Packet,
  end: TunnelEnd,
  options: readonly TunnelOption[],
): Buffer | undefined {
  const { type } = end.port;
  const key = keyOf(end.port, 'in_key') ?? metadata.tun_id ?? 0n;
  const source = end.remote ?? metadata.tun_src ?? 0n;
  const transport: Headers =
    type === 'vxlan' || type === 'geneve'
      ? { nw_proto: IP_PROTO.udp, tp_src: 49152n, tp_dst: UDP_PORT[type] }
      : { nw_proto: IP_PROTO_GRE };
  const outer = buildFrame(
    { eth_type: ETH_TYPE.ipv4, nw_src: source, nw_dst: end.local, nw_ttl: 64n, ...transport },
    Buffer.concat([tunnelHeader(end, { ...metadata, tun_id: key }, options), frame]),
  );
  // Addresses that only stand in for undeclared ones are of no account.
  const { remote_ip: remoteIp = end.far?.options.local_ip } = end.port.options;
  const localIp = localAddressOf(end.port) ?? end.far?.options.remote_ip;
  const carried: Headers = {
    ...unwrap(outer, end, options).metadata,
    tun_src: remoteIp === undefined ? 0n : source,
    tun_dst: localIp === undefined ? 0n : end.local,
  };
  const fields = Object.keys({ ...carried, ...metadata }) as BaseFieldName[];
  const exact = fields.every((field) => (carried[field] ?? 0n) === (metadata[field] ?? 0n));
  return exact ? outer : undefined;
}

/** What a tunnel port sent, with the declared addresses in place of the underlay's. */
export function decapsulate(
  outer: Buffer,
  end: TunnelEnd,
  options: readonly TunnelOption[],
): Packet {
  const { frame, metadata } = unwrap(outer, end, options);
  const { tun_id: key, tun_src: source, tun_dst: destination } = metadata;
  const { fixed, needsDestination } = carriageOf(end.port, end.far);
  const declared: Headers = {
    ...metadata,
    tun_src: end.port.options.local_ip === 'flow' ? source : 0n,
    tun_dst: needsDestination ? destination : 0n,
    ...fixed,
    tun_id: key,
  };
  const entries = Object.entries(declared).filter(([, value]) => value);
  return entries.length > 0 ? { frame, metadata: Object.fromEntries(entries) } : { frame };
}

/** RFC 7348 section 5, RFC 8926 section 3.4 and RFC 2890 section 2. */
function tunnelHeader(
  { port }: TunnelEnd,
  metadata: Headers,
  options: readonly TunnelOption[],
): Buffer {
  const header = Buffer.alloc(8);
  const key = metadata.tun_id ?? 0n;
  if (port.type === 'gre') {
    header.writeUInt16BE(GRE_HAS_KEY);
    header.writeUInt16BE(ETHERNET_BRIDGING, 2);
    writeValue(header, 4, 4, BigInt.asUintN(32, key));
    return header;
  }
  writeValue(header, 4, 3, BigInt.asUintN(24, key));
  if (port.type === 'vxlan') {
    header.writeUInt16BE(VXLAN_HAS_VNI);
    return header;
  }
  const values = Buffer.concat(
    options.map(({ optionClass, optionType, length, index }) => {
      const option = Buffer.alloc(4 + length);
      option.writeUInt16BE(optionClass);
      option.set([optionType, length / 4], 2);
      const value = BigInt.asUintN(8 * length, metadata[`tun_metadata${index}`] ?? 0n);
      option.write(value.toString(16).padStart(2 * length, '0'), 4, 'hex');
      return option;
    }),
  );
  header.set([values.length / 4, metadata.tun_flags ? GENEVE_OAM : 0]);
  header.writeUInt16BE(ETHERNET_BRIDGING, 2);
  return Buffer.concat([header, values]);
}

function unwrap(
  outer: Buffer,
  { port }: TunnelEnd,
  options: readonly TunnelOption[],
): Required<Packet> {
  const { headers, transport = 0 } = dissect(outer);
  const metadata: Headers = { tun_src: headers.nw_src, tun_dst: headers.nw_dst };
  if (port.type === 'gre') {
    const hasKey = (outer.readUInt16BE(transport) & GRE_HAS_KEY) !== 0;
    metadata.tun_id = hasKey ? readValue(outer, transport + 4, 4) : 0n;
    return { frame: outer.subarray(transport + (hasKey ? 8 : 4)), metadata };
  }
  const header = transport + UDP_BYTES;
  metadata.tun_id = readValue(outer, header + 4, 3);
  if (port.type === 'vxlan') return { frame: outer.subarray(header + 8), metadata };

  const end = header + 8 + 4 * (outer.readUInt8(header) & 0x3f);
  metadata.tun_flags = outer.readUInt8(header + 1) & GENEVE_OAM ? 1n : 0n;
  for (let at = header + 8; at < end;) {
    const length = 4 * (outer.readUInt8(at + 3) & 0x1f);
    const option = options.find(
      ({ optionClass, optionType }) =>
        optionClass === outer.readUInt16BE(at) && optionType === outer.readUInt8(at + 2),
    );
    const value = BigInt(`0x0${outer.toString('hex', at + 4, at + 4 + length)}`);
    if (option) metadata[`tun_metadata${option.index}`] = value;
    at += 4 + length;
  }
  return { frame: outer.subarray(end), metadata };
}
