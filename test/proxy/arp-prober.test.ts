import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { buildFrame } from '../../src/packet/build.js';
import { parseFrame } from '../../src/packet/parse.js';
import { ArpProber } from '../../src/proxy/attacks/arp-prober.js';
import type { SwitchClient } from '../../src/openflow/switch-client.js';

test('an owner is not taken for silent while a slow switch has yet to ask it', async () => {
  const client: Pick<SwitchClient, 'addRules' | 'packetOut'> = {
    addRules: () => sleep(1200, []),
    packetOut([{ frame }]) {
      const answer = { eth_type: 0x806n, arp_op: 2n, arp_sha: 2n, arp_spa: 9n };
      arpProber.claims(buildFrame({ ...answer, eth_src: 2n, eth_dst: parseFrame(frame).eth_src }));
      return Promise.resolve([]);
    },
  };
  const arpProber = new ArpProber(() => Promise.resolve(client as SwitchClient));
  const ports = [{ switch: 's1', port: 1 }];
  expect(await arpProber.isAnswered({ vlan: 0, ip: 9, mac: 2 }, ports)).toBe(true);
});
