import { InputError } from '../network/errors.js';
import type { Headers } from '../network/fields.js';
import {
  type AddressedHost,
  type IpFamily,
  addressOf,
  familyOf,
  withDefaults,
  withoutPrefix,
} from '../network/hosts.js';
import type { Network } from '../network/network.js';
import { parseIpv4, parseIpv6, parseMac } from './flow-text/addresses.js';

import { noSuchHost } from './port-address.js';

const VLAN_PRESENT = 0x1000;
const PINGS = { 4: 'icmp,icmp_type=8,icmp_code=0', 6: 'icmp6,icmp_type=128,icmp_code=0' } as const;

/**
 * What hosts add to a packet: the addresses that its text leaves open, and a ping where there is no
 * text. `from` may be a port, which adds nothing.
 */
export function hostPacket(
  network: Pick<Network, 'hosts'>,
  given: { readonly from: string; readonly to?: string; readonly packet?: string },
): { text: string; addresses: Headers } {
  const hosts = withDefaults(network.hosts);
  const [from, to] = [given.from, given.to].map((name) => hosts.find((host) => host.name === name));
  if (given.to !== undefined && !to) throw new InputError(noSuchHost(given.to, network));
  const hasIpv4 = [from, to].every((host) => !host || addressOf(host, 4) !== undefined);
  const text = given.packet ?? PINGS[hasIpv4 ? 4 : 6];
  const family = /\b(?:ipv6|tcp6|udp6|sctp6|icmp6|0x86dd)\b/i.test(text) ? 6 : 4;
  const source = from && sourceHeaders(from);
  return { text, addresses: { ...source, ...(to && destinationHeaders(to, family, from, hosts)) } };
}

/** An address of either family, with or without its prefix. */
export function parseIp(ip: string): bigint {
  return (familyOf(ip) === 6 ? parseIpv6 : parseIpv4)(withoutPrefix(ip));
}

/** Whether an address lies in the subnet of `ip`, which has a prefix. */
function isOnLink(address: string, ip: string): boolean {
  if (familyOf(address) !== familyOf(ip)) return false;
  const hostBits = BigInt((familyOf(ip) === 6 ? 128 : 32) - Number(ip.split('/')[1]));
  return parseIp(address) >> hostBits === parseIp(ip) >> hostBits;
}

/** Whom a host hands a packet for `address`: that address itself, or else its gateway. */
export function nextHopOf({ ips, gateways }: AddressedHost, address: string): string | undefined {
  if (ips.some((ip) => isOnLink(address, ip))) return address;
  return gateways?.find((gateway) => familyOf(gateway) === familyOf(address));
}

/** The fields that a host's own packets have, whatever their protocol. */
function sourceHeaders(host: AddressedHost): Headers {
  const [v4, v6] = [addressOf(host, 4), addressOf(host, 6)];
  const mac = parseMac(host.mac);
  return {
    ...{ eth_src: mac, arp_sha: mac },
    ...(host.vlan !== undefined && { vlan_tci: BigInt(VLAN_PRESENT | host.vlan) }),
    ...(v4 !== undefined && { nw_src: parseIp(v4), arp_spa: parseIp(v4) }),
    ...(v6 !== undefined && { ipv6_src: parseIp(v6) }),
  };
}

/** The fields of a packet for `to`. If `from` sends it by way of a host, the frame is for that. */
function destinationHeaders(
  to: AddressedHost,
  family: IpFamily,
  from: AddressedHost | undefined,
  hosts: readonly AddressedHost[],
): Headers {
  const address = addressOf(to, family);
  if (address === undefined) return { eth_dst: parseMac(to.mac) };
  const nextHop = from && nextHopOf(from, address);
  const router = hosts.find(({ ips }) => ips.some((ip) => withoutPrefix(ip) === nextHop));
  const ip = parseIp(address);
  return {
    eth_dst: parseMac((nextHop === address ? to : (router ?? to)).mac),
    ...(family === 6 ? { ipv6_dst: ip, nd_target: ip } : { nw_dst: ip, arp_tpa: ip }),
  };
}
