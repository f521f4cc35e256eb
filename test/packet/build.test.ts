import { describe, expect, test } from '@jest/globals';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import { type BaseFieldName, fieldOf } from '../../src/network/fields.js';
import { matches } from '../../src/network/match.js';
import { Random } from '../../src/network/random.js';
import { buildFrame } from '../../src/packet/build.js';
import { onesSum, sctpChecksum } from '../../src/packet/checksum.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import { dissect, parseFrame } from '../../src/packet/parse.js';
import { withField } from '../../src/packet/rewrite.js';

const KINDS = [
  ...['', 'tcp', 'udp', 'sctp', 'icmp', 'tcp6', 'udp6', 'sctp6', 'icmp6', 'arp', 'rarp'],
  ...['icmp6,icmp_type=135', 'icmp6,icmp_type=136', 'ip,nw_proto=47', 'mpls', 'mpls,mpls_bos=0'],
  ...['udp,ip_frag=first', 'udp,ip_frag=later', 'tcp6,ip_frag=first', 'ipv6,ip_frag=later'],
  ...['dl_vlan=5,tcp', 'dl_vlan_pcp=3', 'dl_type=0x88cc', 'dl_type=0x05ff', 'dl_type=0x8100'],
];

describe.each(KINDS)('a packet drawn from "%s"', (kind) => {
  const random = new Random(kind);
  const match = parseMatch(kind);

  test('matches, parses back, and ends with its payload', () => {
    for (let length = 0; length < 20; length++) {
      const headers = drawHeaders(match, random);
      const payload = random.bytes(length);
      const frame = buildFrame(headers, payload);
      expect(matches(match, headers)).toBe(true);
      expect(parseFrame(frame)).toEqual(headers);
      expect(frame.subarray(frame.length - length)).toEqual(payload);
    }
  });

  test('is rewritten to what would have been built, checksums included', () => {
    const headers = drawHeaders(match, random);
    const payload = random.bytes(21);
    const fields = (Object.keys(headers) as BaseFieldName[]).filter(
      (field) => fieldOf(field).writable && !/^(icmp_|vlan_tci)/.test(field),
    );
    for (const field of fields) {
      const value = random.bits(fieldOf(field).bits);
      expect(withField(buildFrame(headers, payload), field, value)).toEqual(
        buildFrame({ ...headers, [field]: value }, payload),
      );
    }
  });

  test('parses when cut anywhere', () => {
    const frame = buildFrame(drawHeaders(match, random), random.bytes(8));
    for (let length = 0; length < frame.length; length++) {
      expect(dissect(frame.subarray(0, length), 'openflow13').headers.vlan_tci).toBeDefined();
    }
  });
});

test('checksums give the examples of RFC 1071 and RFC 3720', () => {
  expect(onesSum(Buffer.from('0001f203f4f5f6f7', 'hex'))).toBe(0xddf2);
  expect(sctpChecksum(Buffer.alloc(32))).toBe(0x8a9136aa);
});

test('open bits are plausible', () => {
  const random = new Random(1);
  for (let count = 0; count < 200; count++) {
    const headers = drawHeaders([], random);
    expect(headers).toMatchObject({ eth_type: 0x0800n, vlan_tci: 0n, nw_ttl: 64n, ip_frag: 0n });
    expect([6n, 17n]).toContain(headers.nw_proto);
    expect((headers.eth_src! | headers.eth_dst!) & (1n << 40n)).toBe(0n);
    expect(headers.nw_dst).toBeLessThan(0xe0000000n);
  }
});

test('metadata travels beside the frame', () => {
  const packet = makePacket(drawHeaders(parseMatch('in_port=2,tun_id=7,udp'), new Random(1)));
  expect(packet.metadata).toEqual({ tun_id: 7n });
});

test('a tag is added, changed and removed', () => {
  const plain = buildFrame(drawHeaders([], new Random(1)));
  const tagged = withField(withField(plain, 'vlan_tci', 0x1005n), 'vlan_tci', 0x3006n);
  expect(tagged.subarray(12, 18).toString('hex')).toBe('810020060800');
  expect(withField(tagged, 'vlan_tci', 0n)).toEqual(plain);
});
