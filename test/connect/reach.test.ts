import { createHmac } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { formatAddress, parseAddress } from '../../src/connect/address.js';
import { KnownKeys } from '../../src/connect/known-hosts.js';

describe('an address', () => {
  test.each([
    'unix:/run/openvswitch/br-int.mgmt',
    'tcp:[2001:db8::1]:6634',
    'ssl:switch.example:6653',
    'ssh://admin@host.example:2222/br%20ex?rundir=/run/ovs',
    'ssh://host.example',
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
  ])('%s is refused, and not repeated', (text) => {
    expect(() => parseAddress(text)).toThrow(/^(?!.*secret).*address/);
  });
});

describe('known_hosts', () => {
  const key = Buffer.from('the key');
  const line = (patterns: string, known = key) =>
    `${patterns} ssh-ed25519 ${known.toString('base64')}\n`;
  const hashed = `|1|${btoa('salt')}|${createHmac('sha1', 'salt').update('sw1.example').digest('base64')}`;

  test.each([
    [line('other,SW1.example'), 22, 'trusted'],
    [line('sw?.*'), 22, 'trusted'],
    [line(hashed), 22, 'trusted'],
    [line('[sw1.example]:2222'), 2222, 'trusted'],
    [line('sw1.example'), 2222, 'unknown'],
    [line('sw1xexample'), 22, 'unknown'],
    [line('*,!sw1.example'), 22, 'unknown'],
    [line('#sw0,sw1.example'), 22, 'unknown'],
    [line('@cert-authority *'), 22, 'unknown'],
    [line('sw1.example', Buffer.from('another')), 22, 'changed'],
    [line('sw1.example') + line('@revoked *'), 22, 'revoked'],
  ])('%s on port %d makes a key %s', (text, port, verdict) => {
    expect(new KnownKeys(text, 'sw1.example', port).judge(key)).toBe(verdict);
  });
});
