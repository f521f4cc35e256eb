// Vitest runs this; see vitest.test.ts.
import { expect, test } from 'vitest';
import { check, load, trace } from 'wedgetail';
import { matchers } from 'wedgetail/testing';

expect.extend(matchers);

test('the matchers', async () => {
  const network = await load({
    switches: { s1: { flows: ['in_port=1 actions=output:2', 'in_port=2 actions=output:1'] } },
    hosts: { h1: { port: 's1:1' }, h2: { port: 's1:2' } },
  });
  const ping = await trace(network, { from: 'h1', to: 'h2' });
  expect(ping).toReach('h2');
  expect(ping).not.toReach('h1');
  expect(ping).not.toBeDropped();
  expect(() => expect(ping).toReach('h1')).toThrow('Expected the packet to reach s1:1');
  expect(() => expect(ping).not.toPassThrough('s1')).toThrow('Expected the packet not to');
  await expect(check(network)).resolves.toBeClean();
});
