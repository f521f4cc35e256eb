import { type AddressedHost, familyOf } from '../network/hosts.js';
import type { HostBlueprint } from './agent-calls.js';

/** A host whose `eth0` is one end of a veth pair. The other end is cabled to the tap of its port. */
export function hostBlueprint(host: AddressedHost, index: number, tapName: string): HostBlueprint {
  const { ips, mac, gateways = [] } = host;
  const hasIpv6 = ips.some((ip) => familyOf(ip) === 6);
  const addresses = hasIpv6 && !ips.some(isLinkLocal) ? [...ips, linkLocalOf(mac)] : ips;
  return {
    name: hostInterface(index),
    mac,
    port: tapName,
    ip: [
      'link set lo up',
      // The kernel's own link-local address takes a second to prove, and has IPv4 hosts talk too.
      'link set eth0 addrgenmode none',
      'link set eth0 up',
      ...addresses.map(
        (ip) => `address add ${ip} dev eth0 ${familyOf(ip) === 6 ? 'nodad' : 'brd +'}`,
      ),
      ...gateways.map((gateway) => `route add default via ${gateway} dev eth0 onlink`),
    ],
  };
}

/** The end of a host's veth pair that lies outside it. */
export function hostInterface(index: number): string {
  return `h${index}`;
}

function isLinkLocal(ip: string): boolean {
  return ip.startsWith('fe80:');
}

/** RFC 4291, appendix A. */
function linkLocalOf(mac: string): string {
  const bytes = Buffer.from(mac.replaceAll(':', '').replace(/^.{6}/, '$&fffe'), 'hex');
  bytes.writeUInt8(bytes.readUInt8() ^ 2);
  return `fe80:${bytes.toString('hex').replace(/.{4}/g, ':$&')}/64`;
}
