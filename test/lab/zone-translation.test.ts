import { expect, test } from '@jest/globals';
import { ZoneTranslation } from '../../src/lab/controllers/zone-translation.js';
import type { Bridge } from '../../src/shadow/bridge.js';
import { Zones } from '../../src/shadow/zones.js';
import { networkOf } from '../support/networks.js';

/** An OpenFlow 1.3 flow mod: `ct_zone=ZONE actions=ct(zone=ZONE),sample(...)`, as Antrea sends. */
const flowMod = (zone: string) =>
  [
    `040e007800000001${'00'.repeat(16)}0000000000000001ffffffffffffffffffffffff00000000`,
    `0001000a0001d402${zone}000000000000`,
    '0004003800000000',
    `ffff0018000023200023000000000000${zone}ff0000000000`,
    'ffff001800002320001dffff000000010000000200000003',
  ].join('');

test.each([
  ['a flow mod with an action that is known only as text', flowMod],
  [
    'one in a bundle',
    (zone: string) => `04040090000000014f4e4600000008fd0000000100000000${flowMod(zone)}`,
  ],
  ['a flush of a zone', (zone: string) => `0404001800000001000023200000001d000000000000${zone}`],
])('only the zone changes in %s', async (_, messageOf) => {
  const sw = (await networkOf({ switches: { s2: {} } })).switches.get('s2')!;
  const translation = new ZoneTranslation({ sw, zones: new Zones(sw, 1) } as Pick<
    Bridge,
    'sw' | 'zones' | 'client'
  >);
  const translated = await translation.toSwitch(Buffer.from(messageOf('0007'), 'hex'));
  expect(translated.toString('hex')).toBe(messageOf('8007'));
});
