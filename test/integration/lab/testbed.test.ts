import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { diff, load, trace } from '../../../src/index.js';
import { parseFrame } from '../../../src/packet/parse.js';
import { readPcap } from '../../../src/packet/pcap.js';
import {
  MininetContainer,
  type StartedMininetContainer,
  matchers,
} from '../../../src/testing/index.js';

expect.extend(matchers);

const start = async (file: Parameters<typeof load>[0]) =>
  new MininetContainer(await load(file)).withRuntime('native').start();

async function failureOf(testbed: StartedMininetContainer, from: string, to: string) {
  const { pings } = await testbed.ping({ from, to, timeoutMs: 150 });
  return pings[0].failure;
}

describe('hosts behind rules', () => {
  let testbed: StartedMininetContainer;
  beforeAll(async () => {
    const vxlan = { type: 'vxlan', options: { key: '7' } };
    testbed = await start({
      switches: {
        s1: { flows: ['actions=NORMAL'] },
        s2: {
          ports: { 1: null, 2: null, 3: null, 4: null, 8: vxlan, 9: null },
          flows: ['priority=9,icmp,nw_dst=192.0.2.3 actions=drop', 'priority=0 actions=NORMAL'],
        },
        s3: {
          ports: { 1: null, 8: vxlan },
          flows: ['in_port=1 actions=8', 'in_port=8 actions=1'],
        },
      },
      links: [
        ['s1:9', 's2:9'],
        ['s2:8', 's3:8'],
      ],
      hosts: {
        h1: { port: 's1:1', ip: ['192.0.2.1/24', '2001:db8::1/64'], gateway: '192.0.2.2' },
        h2: { port: 's2:1', ip: ['192.0.2.2/24', '2001:db8::2/64', '198.51.100.2/24'] },
        barred: { port: 's2:2', ip: '192.0.2.3/24' },
        tagged1: { port: 's1:3', ip: '192.0.2.11/24', vlan: 5 },
        tagged2: { port: 's2:3', ip: '192.0.2.12/24', vlan: 5 },
        routed: { port: 's2:4', ip: '198.51.100.4/24', gateway: '198.51.100.2' },
        remote: { port: 's3:1', ip: '192.0.2.21/24' },
      },
    });
  });
  afterAll(() => testbed.stop());

  test('they ping over IPv4 and IPv6, in a VLAN, through a tunnel and by a gateway', async () => {
    await testbed.exec('h2', ['sh', '-c', 'echo 1 >/proc/sys/net/ipv4/ip_forward']);
    const report = await testbed.ping({ from: 'h1', to: ['h2', 'routed', 'remote'] });
    expect(report).toBeAnswered();
    expect(report.pings.map(({ address }) => address)).toContain('2001:db8::2');
    expect(await testbed.ping({ from: 'tagged1', to: 'tagged2' })).toBeAnswered();
  });

  test('a lost ping is explained by the switch and rule, or by the host', async () => {
    // Its ARP must not be what runs out of time.
    await testbed.exec('h1', ['ping', '-c1', '-W0.2', 'barred']);
    const rule = 'priority=9,icmp,nw_dst=192.0.2.3 actions=drop';
    const dropped = { switch: 's2', rule, reason: 'the rule drops it' };
    expect(await failureOf(testbed, 'h1', 'barred')).toMatchObject({
      packet: 'echo request',
      ...dropped,
    });
    expect(await failureOf(testbed, 'barred', 'h1')).toMatchObject({
      packet: 'echo reply',
      ...dropped,
    });
    expect(await failureOf(testbed, 'h1', 'tagged2')).toEqual({
      packet: 'ARP request',
      host: 'tagged2',
      reason: 'it arrived untagged, and tagged2 is in VLAN 5',
    });
    expect((await failureOf(testbed, 'barred', 'routed'))?.reason).toContain('unreachable');
  });

  test('a command has its streams and status, its own host, and no way out', async () => {
    const script = 'hostname; cat; ls /sys/class/net; echo $WORD >&2; exit 7';
    expect(
      await testbed.exec('h1', ['sh', '-c', script], { input: 'in\n', env: { WORD: 'w' } }),
    ).toMatchObject({ exitCode: 7, stdout: 'h1\nin\neth0\nlo\n', stderr: 'w\n' });
    expect(await testbed.exec('h1', ['no-such-program'])).toMatchObject({ exitCode: 127 });
    expect(await testbed.exec('h1', ['sleep', '60'], { timeoutMs: 20 })).toMatchObject({
      exitCode: 137,
      timedOut: true,
    });
    expect((await testbed.exec('h1', ['sh', '-c', 'sleep 60 & echo on'])).stdout).toBe('on\n');
    expect((await testbed.exec('h1', ['test', '-w', '/usr'])).exitCode).toBe(1);
    await expect(testbed.exec('h9', ['true'])).rejects.toThrow('there is no host "h9"');
  });

  test('a link takes delay and loss, which an audit sets aside', async () => {
    await testbed.link('s1:9', { delayMs: 30, rateMbps: 10 });
    const [{ rttMs }] = (await testbed.ping({ from: 'h1', to: 'h2' })).pings;
    expect(rttMs).toBeGreaterThanOrEqual(60);
    expect(await testbed.send({ from: 'h1', to: 'h2' })).toReach('h2');
    await testbed.link('s2:9', { lossPercent: 100, delayMs: 0 });
    expect(await testbed.audit()).toBeClean();
    expect((await failureOf(testbed, 'h1', 'h2'))?.reason).toContain('which loses 100%');
    await testbed.link('s1:9', { lossPercent: 0, rateMbps: 0 });
    await expect(testbed.link('s2:8', 'down')).rejects.toThrow('is a tunnel');
    await expect(testbed.link('h1', { lossPercent: 101 })).rejects.toThrow('lossPercent');
  });

  test('a dump holds both directions, with their tags', async () => {
    const dump = await testbed.dump('s1:9');
    await testbed.ping({ from: 'tagged1', to: 'tagged2' });
    const { frames } = readPcap(Buffer.from(await dump.stop()), 'dump');
    const echoes = frames
      .map(({ frame }) => parseFrame(frame))
      .filter(({ nw_proto }) => nw_proto === 1n);
    expect(new Set(echoes.map((each) => `${each.icmp_type} ${each.vlan_tci}`))).toEqual(
      new Set(['8 4101', '0 4101']),
    );
  });
});

test('an audit fails ports, opens meters and lengthens truncated copies, and puts them back', async () => {
  const side = {
    groups: ['group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3'],
    meters: ['meter=1,pktps,band=type=drop,rate=20'],
    flows: [
      'in_port=1 actions=group:1',
      'priority=1 actions=1',
      'priority=2,udp actions=meter:1,1',
      'priority=2,tcp actions=output(port=1,max_len=40)',
    ],
  };
  await using testbed = await start({
    switches: { s1: side, s2: side },
    links: [
      ['s1:2', 's2:2'],
      ['s1:3', 's2:3'],
    ],
    hosts: { h1: { port: 's1:1' }, h2: { port: 's2:1' } },
  });
  const before = await testbed.capture();
  const report = await testbed.audit();
  expect(report).toBeClean();
  expect(report.failures).not.toEqual([]);
  expect(await diff(before, await testbed.capture())).toBeClean();

  await testbed.link('s1:2', 'down');
  expect(await testbed.ping()).toBeAnswered();
  const [{ hops }] = (await trace(await testbed.capture(), { from: 'h1', to: 'h2' })).outcomes;
  expect(hops[1]).toMatchObject({ switch: 's2', inPort: 3 });
});

test('a broadcast storm is named', async () => {
  const flood = { flows: ['actions=FLOOD'] };
  await using testbed = await start({
    switches: { s1: flood, s2: flood, s3: {} },
    links: [
      ['s1:2', 's2:2'],
      ['s1:3', 's2:3'],
    ],
    hosts: { h1: { port: 's1:1' }, h2: { port: 's3:1' } },
  });
  expect((await failureOf(testbed, 'h1', 'h2'))?.reason).toMatch(/^it circles through s\d, s\d/);
});
