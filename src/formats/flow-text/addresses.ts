import ipaddr from 'ipaddr.js';
import { ipv4Of, ipv6Of } from '../../network/addresses.js';
import { quoted } from '../suggestion.js';
import { fail } from './syntax.js';

export function parseMac(text: string): bigint {
  if (!/^[\da-f]{1,2}(?::[\da-f]{1,2}){5}$/i.test(text)) {
    fail(`${quoted(text)} is not an Ethernet address, such as 02:00:00:00:00:01.`);
  }
  return BigInt(
    `0x${text
      .split(':')
      .map((octet) => octet.padStart(2, '0'))
      .join('')}`,
  );
}

export function formatMac(value: bigint): string {
  return value
    .toString(16)
    .padStart(12, '0')
    .replace(/..(?!$)/g, '$&:');
}

export function parseIpv4(text: string): bigint {
  return ipv4Of(text) ?? fail(`${quoted(text)} is not an IPv4 address, such as 192.0.2.1.`);
}

export function formatIpv4(value: bigint): string {
  const bits = Number(value);
  return `${bits >>> 24}.${(bits >>> 16) & 255}.${(bits >>> 8) & 255}.${bits & 255}`;
}

export function parseIpv6(text: string): bigint {
  return ipv6Of(text) ?? fail(`${quoted(text)} is not an IPv6 address, such as 2001:db8::1.`);
}

/** RFC 5952: the first of the longest runs of zero groups is left out. */
export function formatIpv6(value: bigint): string {
  if (value >> 32n === 0xffffn) return `::ffff:${formatIpv4(value & 0xffffffffn)}`;
  const groups = Array.from({ length: 8 }, (_, n) =>
    Number((value >> BigInt(112 - 16 * n)) & 0xffffn),
  );
  return new ipaddr.IPv6(groups).toRFC5952String();
}
