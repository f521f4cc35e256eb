import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import type { Headers } from '../../src/network/fields.js';
import { buildFrame } from '../../src/packet/build.js';
import { frameLabel } from '../../src/packet/label.js';

const KEY = Buffer.from('0123456789abcdef');
const PAYLOAD = Buffer.from('a payload');
const IPV4 = { eth_type: 0x0800n, nw_ttl: 64n };
const IPV6 = { eth_type: 0x86ddn, nw_ttl: 64n };
const PORTS = { tp_src: 7n, tp_dst: 9n };
const NEW_IPV4 = { nw_src: 1n, nw_dst: 2n, nw_ttl: 3n, ip_dscp: 4n, nw_ecn: 1n };
const NEW_IPV6 = { ipv6_src: 1n, ipv6_dst: 2n, nw_ttl: 3n, ip_dscp: 63n, ipv6_label: 5n };

const label = (frame: Buffer) => frameLabel(KEY, frame);

describe.each<[string, Headers, Headers]>([
  ['TCP', { ...IPV4, nw_proto: 6n }, { ...NEW_IPV4, ...PORTS }],
  ['UDP', { ...IPV4, nw_proto: 17n }, { ...NEW_IPV4, ...PORTS }],
  ['SCTP', { ...IPV4, nw_proto: 132n }, { ...NEW_IPV4, ...PORTS }],
  ['ICMP', { ...IPV4, nw_proto: 1n }, { ...NEW_IPV4, icmp_type: 8n }],
  ['TCP over IPv6', { ...IPV6, nw_proto: 6n }, { ...NEW_IPV6, ...PORTS }],
  ['ND', { ...IPV6, nw_proto: 58n, icmp_type: 135n, nd_sll: 1n }, { nd_target: 4n, nd_sll: 2n }],
  ['ARP', { eth_type: 0x0806n, arp_op: 1n }, { arp_op: 2n, arp_spa: 1n, arp_tha: 2n }],
  ['an unknown type', { eth_type: 0x88b5n }, {}],
])('%s', (_, headers, rewrites) => {
  const frame = buildFrame(headers, PAYLOAD);

  test('keeps its label through rewrites, tags and padding', () => {
    const mpls = Buffer.from('88470000104000002140', 'hex');
    const changed = [
      buildFrame({ ...headers, ...rewrites, eth_src: 5n, eth_dst: 6n, vlan_tci: 0x1007n }, PAYLOAD),
      Buffer.concat([frame.subarray(0, 12), mpls, frame.subarray(14)]),
      Buffer.concat([frame, Buffer.alloc(20)]),
    ];
    expect(changed.map(label)).toEqual(changed.map(() => label(frame)));
  });

  test('gets another label from another payload or key', () => {
    expect(label(buildFrame(headers, Buffer.from('a paylode')))).not.toBe(label(frame));
    expect(frameLabel(Buffer.alloc(16), frame)).not.toBe(label(frame));
  });
});

test('the IP id and the TCP sequence numbers tell empty segments apart', () => {
  const frame = buildFrame({ ...IPV4, nw_proto: 6n });
  const others = [19, 41, 45].map((at) => Buffer.from(frame).fill(frame[at] ^ 1, at, at + 1));
  expect(new Set([frame, ...others].map(label)).size).toBe(4);
});

test('labels any bytes, and leaves them as they were', () => {
  const start = fc.constantFrom('', '080045', '86dd60', '8100', '8847');
  const property = fc.property(
    fc.nat(12),
    start,
    fc.uint8Array({ maxLength: 90, size: 'max' }),
    (cut, hex, rest) => {
      const frame = Buffer.concat([
        Buffer.alloc(cut > 1 ? 12 : cut),
        Buffer.from(hex, 'hex'),
        rest,
      ]);
      const before = frame.toString('hex');
      expect(label(frame)).toMatch(/^[\da-f]{16}$/);
      expect(frame.toString('hex')).toBe(before);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 500 });
});
