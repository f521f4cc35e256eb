import { quoted } from '../suggestion.js';
import { fail } from './syntax.js';

export function parseMac(text: string): bigint {
  if (!/^[\da-f]{1,2}(?::[\da-f]{1,2}){5}$/i.test(text)) {
    fail(`${quoted(text)} is not an Ethernet address, such as 02:00:00:00:00:01.`);
  }
  return fromHexGroups(text.split(':'), 2);
}

export function formatMac(value: bigint): string {
  return value
    .toString(16)
    .padStart(12, '0')
    .replace(/..(?!$)/g, '$&:');
}

export function parseIpv4(text: string): bigint {
  const octets = text.split('.').map(Number);
  if (!/^\d{1,3}(?:\.\d{1,3}){3}$/.test(text) || octets.some((octet) => octet > 255)) {
    fail(`${quoted(text)} is not an IPv4 address, such as 192.0.2.1.`);
  }
  return BigInt(octets.reduce((value, octet) => value * 256 + octet));
}

export function formatIpv4(value: bigint): string {
  const bits = Number(value);
  return `${bits >>> 24}.${(bits >>> 16) & 255}.${(bits >>> 8) & 255}.${bits & 255}`;
}

export function parseIpv6(text: string): bigint {
  const plain = text.slice(0, 64).replace(/(?<=:)\d+\.[\d.]+$/, (dotted) => {
    const low = parseIpv4(dotted);
    return `${(low >> 16n).toString(16)}:${(low & 0xffffn).toString(16)}`;
  });
  const [head = [], tail, extra] = plain.split('::').map((half) => (half ? half.split(':') : []));
  const given = [...head, ...(tail ?? [])];
  const fits = tail ? given.length < 8 : given.length === 8;
  if (extra || !fits || !given.every((group) => /^[\da-f]{1,4}$/i.test(group))) {
    fail(`${quoted(text)} is not an IPv6 address, such as 2001:db8::1.`);
  }
  return fromHexGroups([...head, ...Array<string>(8 - given.length).fill('0'), ...(tail ?? [])], 4);
}

/** RFC 5952: the first of the longest runs of zero groups is left out. */
export function formatIpv6(value: bigint): string {
  if (value >> 32n === 0xffffn) return `::ffff:${formatIpv4(value & 0xffffffffn)}`;
  const groups = Array.from({ length: 8 }, (_, n) => (value >> BigInt(112 - 16 * n)) & 0xffffn);
  const text = `:${groups.map((group) => group.toString(16)).join(':')}:`;
  const [longest] = (text.match(/:(?:0:){2,}/g) ?? []).sort((a, b) => b.length - a.length);
  return (longest ? text.replace(longest, '::') : text).replace(/^:(?!:)|(?<!:):$/g, '');
}

function fromHexGroups(groups: readonly string[], digits: number): bigint {
  return BigInt(`0x${groups.map((group) => group.padStart(digits, '0')).join('')}`);
}
