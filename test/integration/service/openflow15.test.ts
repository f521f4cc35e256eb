import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { startController } from '../../support/controllers.js';
import { type HostsNetwork, startHostsNetwork } from '../../support/hosts-network.js';
import { serve } from '../../support/serve.js';

let net: HostsNetwork;
let controller: Awaited<ReturnType<typeof startController>>;
beforeAll(async () => {
  [net, controller] = await Promise.all([
    startHostsNetwork({ switches: ['s1'], hosts: ['s1', 's1'], links: [], version: '1.0,1.5' }),
    startController('ovs-testcontroller'),
  ]);
});
afterAll(() => Promise.all([net.stop(), controller.stop()]));

test("a bridge that allows only 1.0 and 1.5, as Antrea's do, is proxied and scanned", async () => {
  const args = ['--no-replica', '--poll-every', '300ms'];
  await using service = await serve({ controller: controller.address, args });
  await net.attach(service.listen);
  await service.ready(1);
  expect(await service.switches()).toMatchObject([{ version: '1.5' }]);
  expect(await net.ping('h1', '10.0.0.2', 10)).toBe(true);
  expect(await net.ping('h2', '10.0.0.1', 10)).toBe(true);

  const healthy = await service.scan();
  expect(healthy.findings).toEqual([]);
  expect(healthy.coverage.rules.exercised).toBeGreaterThan(0);
  expect(await service.findings()).toEqual([]);
  await net.ofctl(['add-flow', 's1', 'priority=60000,icmp,actions=drop']);
  expect(await service.finding('table-edited')).toMatchObject({ suspects: ['s1'] });
});
