import { expect, test } from '@jest/globals';
import { Random } from '../../../src/network/random.js';
import { randomImplant } from '../../../src/shadow/implants/random.js';
import { STAR, networkFrom } from '../../support/shadow.js';

test.each([
  ['everything', /^b:drop$/],
  // Nothing that enters the network reaches port 4.
  ['port', /^b:drop,in_port=[123]$/],
  ['class', /^b:drop,match=ip,nw_dst=10\.0\.[13]\.0\/24$/],
  ['transport', /^b:drop,tp_dst=(22|53|80|443)$/],
  ['share', /^b:drop,share=0\.\d+$/],
  ['controller', /^b:drop,controller$/],
] as const)('chooses, for the scope %s, traffic that the switch forwards', async (scope, text) => {
  const network = await networkFrom(STAR);
  for (let seed = 0; seed < 10; seed++) {
    expect(randomImplant(network, 'b', 'drop', scope, new Random(seed))?.text).toMatch(text);
  }
});

test('gives none for a scope that no traffic falls in', async () => {
  const network = await networkFrom(STAR);
  expect(randomImplant(network, 'a', 'drop', 'controller', new Random(1))).toBeUndefined();
});
