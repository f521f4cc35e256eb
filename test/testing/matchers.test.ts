import { expect, test } from '@jest/globals';
import { check, diff, load, trace } from '../../src/index.js';
import { matchers } from '../../src/testing/index.js';

expect.extend(matchers);

const file = {
  switches: {
    s1: {
      ports: [1, 2, 3],
      groups: ['group_id=1,type=select,bucket=output:2,bucket=output:3'],
      flows: [
        'tcp actions=output:2',
        'udp actions=group:1',
        'arp actions=CONTROLLER',
        'sctp actions=group:9,output:2',
      ],
    },
    s2: { ports: { 1: 'up', 2: 'web' }, flows: ['in_port=1 actions=output:2'] },
  },
  links: [['s1:2', 's2:1']],
};
const traced = async (packet: string) => trace(await load(file), { from: 's1:1', packet });

test('a way is matched by port, name, switch and order', async () => {
  const tcp = await traced('tcp');
  for (const target of ['s2:2', 's2:web', 's2']) expect(tcp).toReach(target);
  expect(tcp).not.toReach('s1');
  expect(tcp).toPassThrough('s1', 's2');
  expect(tcp).not.toPassThrough('s2', 's1');
  expect(tcp).not.toBeDropped();
  expect(await traced('icmp')).toBeDropped();
  expect(await traced('arp')).not.toBeDropped();
  expect(await traced('arp')).toReach('s1:CONTROLLER');
  expect(await traced('arp')).not.toReach('s1');
});

test('a failure prints the path and its rules', async () => {
  const tcp = await traced('tcp');
  expect(() => expect(tcp).toReach('s1:3')).toThrow(
    /to reach s1:3.*tcp actions=output:2.*s1 → s2 → s2:2/s,
  );
  expect(() => expect(tcp).toBeDropped()).toThrow(/not to leave the network.*s1 → s2 → s2:2/s);
  expect(() => expect(tcp).not.toPassThrough('s2')).toThrow('not to pass through s2');
});

test.each(['udp', 'sctp'])('what is left open fails both ways: %s', async (packet) => {
  const open = await traced(packet);
  expect(() => expect(open).toReach('s2:2')).toThrow('Expected the packet to');
  expect(() => expect(open).not.toReach('s2:2')).toThrow('Expected the packet not to');
});

test('a mistake in the test cannot pass under .not', async () => {
  const tcp = await traced('tcp');
  expect(() => expect(tcp).not.toReach('s2:9')).toThrow('not a port of s2');
  expect(() => expect(tcp).not.toPassThrough('S2')).toThrow('Did you mean "s2"?');
  expect(() => expect(Promise.resolve(tcp)).not.toBeDropped()).toThrow('await it');
  expect(() => expect(tcp).not.toBeClean()).toThrow('takes the report');
});

test('toBeClean prints the report, and an inconclusive one fails both ways', async () => {
  const network = await load(file);
  const broken = await check(
    await load({ ...file, expect: [{ from: 's1:1', packet: 'tcp', never_reaches: 's2' }] }),
  );
  expect(await diff(network, network)).toBeClean();
  expect(broken).not.toBeClean();
  expect(() => expect(broken).toBeClean()).toThrow('s1 → s2 → s2:2');
  const unsure = { ...broken, verdict: 'inconclusive' };
  expect(() => expect(unsure).toBeClean()).toThrow('inconclusive');
  expect(() => expect(unsure).not.toBeClean()).toThrow('inconclusive');
});
