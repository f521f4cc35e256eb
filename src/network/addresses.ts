import ipaddr from 'ipaddr.js';

/** Four decimal numbers. As for Open vSwitch, and unlike `inet_aton`, a leading zero is not octal. */
export function ipv4Of(text: string): bigint | undefined {
  const octets = text.split('.').map(Number);
  if (!/^\d{1,3}(?:\.\d{1,3}){3}$/.test(text) || octets.some((octet) => octet > 255))
    return undefined;
  return BigInt(octets.reduce((value, octet) => value * 256 + octet));
}

/** Without a zone. */
export function ipv6Of(text: string): bigint | undefined {
  // The library would read `::192.0.2.1` as `::ffff:192.0.2.1`, so a dotted end is made hex first.
  const plain = text.slice(0, 64).replace(/(?<=:)\d+\.[\d.]+$/, (dotted) => {
    const low = ipv4Of(dotted);
    return low === undefined
      ? dotted
      : `${(low >> 16n).toString(16)}:${(low & 0xffffn).toString(16)}`;
  });
  if (/[^\da-f:]|\w{5}/i.test(plain) || !ipaddr.IPv6.isValid(plain)) return undefined;
  return ipaddr.IPv6.parse(plain).parts.reduce((value, part) => (value << 16n) | BigInt(part), 0n);
}
