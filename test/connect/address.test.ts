import { describe, expect, test } from '@jest/globals';
import { formatAddress, parseAddress } from '../../src/connect/address.js';

describe('an address', () => {
  test.each([
    'unix:/run/openvswitch/br-int.mgmt',
    'tcp:[2001:db8::1]:6634',
    'ssl:switch.example:6653',
    'ssh://admin@host.example:2222/br%20ex?rundir=/run/ovs',
    'ssh://host.example',
    'ssh://host.example:22',
    'ssh://[2001:db8::1]/br0',
    'ptcp:6653',
    'pssl:6634:[::1]',
    'docker://ovs_Main/br0',
  ])('%s is written as it was read', (text) => {
    expect(formatAddress(parseAddress(text))).toBe(text);
  });

  test.each([
    'ssh://admin:secret@host.example/br0',
    'ssh://host.example/secret%2F..%2Fbr0',
    'ssh://host.example/secret%0Abr0',
    'ssh://host.example/br0?password=secret',
    'tcp:secret:70000',
    'ftp://secret',
    'ptcp:secret:6653',
    'ptcp:0',
    'ssh://-secret/br0',
    'ssh://secret;id/br0',
    'ssh://secret%60id%60@host.example/br0',
  ])('%s is refused, and not repeated', (text) => {
    expect(() => parseAddress(text)).toThrow(/^(?!.*secret).*address/);
  });
});
