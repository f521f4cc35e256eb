import { expect, test } from '@jest/globals';
import { failoverCases, singleFailures, withFailedPorts } from '../../src/network/failures.js';
import { switchOf } from '../../src/network/network.js';
import { portAddress } from '../../src/network/ports.js';
import { networkOf } from '../support/networks.js';

const file = {
  switches: {
    a: {
      ports: [1, 2, 3, 4, 5],
      groups: [
        'group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_group:2,group:2,bucket=watch_port:5,output:5',
        'group_id=2,type=select,bucket=watch_port:3,output:3,bucket=watch_port:4,output:4',
      ],
    },
    b: { ports: [1, 2, 3] },
  },
  links: [
    ['b:2', 'a:2'],
    ['b:3', 'a:1'],
  ],
};

test('a link fails at both ends, and the network that was given stays as it is', async () => {
  const network = await networkOf(file);
  const failed = withFailedPorts(network, [{ switch: 'a', port: 2 }]);
  const isDown = [failed, network].map((each) => switchOf(each, 'b').ports.get(2)?.down ?? false);
  expect(isDown).toEqual([true, false]);
  expect(singleFailures(failed).map(portAddress)).not.toContain('b:2');
});

test('each link and each watched port is one failure', async () => {
  const failures = singleFailures(await networkOf(file));
  expect(failures.map(portAddress)).toEqual(['a:2', 'a:3', 'a:4', 'a:5', 'b:3']);
});

test('a backup has its turn once all that the earlier buckets watch is down', async () => {
  const cases = failoverCases(await networkOf(file));
  expect(cases.map((ports) => ports.map(portAddress))).toEqual([['a:2'], ['a:2', 'a:3', 'a:4']]);
});
