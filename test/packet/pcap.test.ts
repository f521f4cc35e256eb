import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { InputError } from '../../src/network/errors.js';
import { readPcap, writePcapng } from '../../src/packet/pcap.js';

const FRAME = '020000000002020000000001' + '88b5abcd';
const bytes = (...hex: string[]) => Buffer.from(hex.join('').replaceAll(' ', ''), 'hex');

const BIG_HEADER = 'a1b2c3d4 00020004 00000000 00000000 0000ffff 00000001';
const BIG_RECORD = `00000002 00000005 00000010 00000010 ${FRAME}`;
const BIG_SECTION = '0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c';
const NANOSECOND_INTERFACE = '00000001 0000001c 00010000 00000000 00090001 09000000 0000001c';
const BIG_PACKET = `00000006 00000030 00000000 00000000 000005dc 00000010 00000010 ${FRAME} 00000030`;

const WRITTEN = [
  { frame: bytes(FRAME), timeUs: 1_700_000_000_123_456, port: 's1:2', comment: 'hop 1 → s1' },
  { frame: bytes(FRAME, '01'), timeUs: 5, port: 's2:CONTROLLER' },
  { frame: bytes(FRAME), timeUs: 6, port: 's1:2' },
];

test.each([
  ['big-endian pcap', bytes(BIG_HEADER, BIG_RECORD), 2_000_005],
  [
    'little-endian pcap in nanoseconds',
    bytes(
      '4d3cb2a1 02000400 00000000 00000000 ffff0000 01000000',
      '02000000 dc050000 10000000 10000000',
      FRAME,
    ),
    2_000_001.5,
  ],
  [
    'pcap with frame check sequences',
    bytes(
      BIG_HEADER.replace(/00000001$/, '24000001'),
      '00000000 00000001 00000014 00000014',
      FRAME,
      'ffffffff',
    ),
    1,
  ],
  ['big-endian pcapng in nanoseconds', bytes(BIG_SECTION, NANOSECOND_INTERFACE, BIG_PACKET), 1.5],
  [
    'a simple packet block',
    bytes(BIG_SECTION, NANOSECOND_INTERFACE, `00000003 00000020 00000010 ${FRAME} 00000020`),
    0,
  ],
])('reads %s', (_, file, timeUs) => {
  expect(readPcap(file, 'f')).toEqual({ frames: [{ frame: bytes(FRAME), timeUs }], notes: [] });
});

test('reads back what it writes, also before a section of the other byte order', () => {
  const file = Buffer.concat([
    writePcapng(WRITTEN),
    bytes(BIG_SECTION, NANOSECOND_INTERFACE, BIG_PACKET),
  ]);
  expect(readPcap(file, 'f').frames).toEqual([...WRITTEN, { frame: bytes(FRAME), timeUs: 1.5 }]);
});

test('names truncated frames and a cut file, and keeps the whole frames', () => {
  const truncated = BIG_RECORD.replace('00000010 00000010', '00000010 00000040');
  const { frames, notes } = readPcap(
    bytes(BIG_HEADER, BIG_RECORD, truncated, BIG_RECORD).subarray(0, -1),
    'f',
  );
  expect(frames).toHaveLength(1);
  expect(notes.map(({ message }) => message).join('\n')).toMatch(
    /truncated frames .*1 of 2, first frame 2.*\n.*cut short after frame 2/,
  );
  expect(readPcap(writePcapng(WRITTEN).subarray(0, -4), 'f').notes[0]?.message).toContain(
    'cut short',
  );
});

test.each([
  [bytes(BIG_HEADER.replace(/01$/, '71'), BIG_RECORD), 'not Ethernet (link type 113)'],
  [bytes(BIG_SECTION, BIG_PACKET), 'interface 0 is not described'],
  [bytes('1f8b0800'), 'gunzip'],
  [bytes(''), 'not a pcap or pcapng file'],
])('refuses bad input %#', (file, message) => {
  expect(() => readPcap(file, 'f')).toThrow(message);
});

test('a damaged file is read or refused, and never crashes the reader', () => {
  const files = fc.constantFrom(writePcapng(WRITTEN), bytes(BIG_HEADER, BIG_RECORD, BIG_RECORD));
  const property = fc.property(
    files,
    fc.nat(),
    fc.nat(255),
    fc.nat(300),
    (file, at, value, end) => {
      const damaged = Buffer.from(file);
      damaged[at % file.length] = value;
      try {
        readPcap(damaged.subarray(0, end), 'f');
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    },
  );
  fc.assert(property, { seed: 4, numRuns: 1000 });
});
