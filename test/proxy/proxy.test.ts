import { once } from 'node:events';
import { appendFileSync, mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { type AddressInfo, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { afterAll, expect, jest, test } from '@jest/globals';
import { execa } from 'execa';
import { parseNetwork } from '../../src/formats/network-file.js';
import { switchOf } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import { encodeMessage, peekType } from '../../src/openflow/codec.js';
import { NO_BUFFER, OF13 } from '../../src/openflow/wire/numbers.js';
import { buildFrame } from '../../src/packet/build.js';
import { parsePinned } from '../../src/proxy/attacks/arp.js';
import type { ProxyOptions } from '../../src/proxy/options.js';
import { openStore } from '../../src/store/store.js';
import { packetIn, playController, playSwitch } from '../support/mock-switch.js';
import { flowMod } from '../support/proxy-rig.js';
import {
  LOOPBACK,
  listenAsController,
  startWatchedProxy,
  tablesText,
  until,
} from '../support/proxy.js';

const dir = mkdtempSync(join(tmpdir(), 'wedgetail-proxy-'));

afterAll(() => rmSync(dir, { recursive: true }));

async function start(options: Partial<ProxyOptions> = {}) {
  const listener = await listenAsController();
  const watched = await startWatchedProxy({ controller: listener.address, ...options });
  return {
    ...watched,
    listener,
    async join(dpid: bigint, intercept?: (bytes: Buffer) => boolean) {
      const sw = playSwitch(connect(watched.proxy.address), dpid, intercept);
      const controller = playController(await listener.next());
      await until(() =>
        watched.proxy
          .status()
          .switches.some((each) => each.dpid === dpid && each.version && !each.unread),
      );
      let barriers = 0;
      const barrier = async () => {
        const xid = 1000 + ++barriers;
        controller.send({ type: 'barrier_request' }, xid);
        await until(() =>
          controller.received.some((each) => each.type === 'barrier_reply' && each.xid === xid),
        );
      };
      await barrier();
      return { sw, controller, barrier };
    },
    text: (which?: 'accepted' | 'refused', name = 's1') =>
      tablesText(switchOf(watched.proxy.snapshot(which), name)),
    async [Symbol.asyncDispose]() {
      await watched[Symbol.asyncDispose]();
      await listener[Symbol.asyncDispose]();
    },
  };
}

test("an error marks the right mod when all share one id, and comes back under the controller's id", async () => {
  await using rig = await start();
  let mods = 0;
  const { sw, controller, barrier } = await rig.join(1n, (bytes) => {
    if (peekType(bytes) !== 'flow_mod' || ++mods !== 2) return false;
    return sw.send({ type: 'error', errorType: 5, code: 4, data: bytes }, bytes.readUInt32BE(4));
  });
  const sent = [1, 2, 3].map((priority) => flowMod(OF13, `priority=${priority},actions=drop`));
  for (const mod of sent) controller.send(mod, 7);
  // This id lies in the proxy's own range.
  controller.send({ type: 'features_request' }, 0x77100001);
  await barrier();
  expect(rig.text('refused')).toEqual(['priority=2 actions=drop']);
  expect(rig.text()).toHaveLength(3);
  expect(controller.received.slice(3)).toMatchObject([
    { type: 'error', xid: 7, data: encodeMessage({ ...sent[1], version: OF13, xid: 7 }) },
    { type: 'features_reply', xid: 0x77100001 },
    { type: 'barrier_reply' },
  ]);
});

test('a switch cannot shed a rule by saying that it timed out, nor keep one by refusing unnoticed', async () => {
  await using rig = await start();
  const { sw, controller, barrier } = await rig.join(1n, (bytes) => {
    if (peekType(bytes) !== 'flow_mod' || bytes[25] !== 3) return false;
    return sw.send({ type: 'error', errorType: 5, code: 4, data: bytes }, bytes.readUInt32BE(4));
  });
  controller.send(flowMod(OF13, 'priority=1,hard_timeout=600,actions=drop'));
  controller.send(flowMod(OF13, 'actions=drop', 'delete'));
  await barrier();
  expect((await rig.finding('change-refused')).summary).toMatch(
    /^s1 refused to delete the rule .*\(OFPFMFC_EPERM\)$/,
  );
  const times = { durationSec: 600, durationNsec: 0, idleTimeout: 0, hardTimeout: 600 };
  sw.send({
    type: 'flow_removed',
    cookie: 0n,
    priority: 1,
    reason: 1,
    table: 0,
    ...times,
    packetCount: 0n,
    byteCount: 0n,
    match: [],
  });
  expect((await rig.finding('rule-removed')).suspects).toEqual(['s1']);
  expect(rig.text('accepted')).toHaveLength(1);
});

test('switches are matched by dpid, unchanged ones keep their snapshot, and a wrong cable is found', async () => {
  const file = {
    version: 1,
    switches: {
      core: { dpid: '00000000000000aa', ports: [1, 2] },
      edge: { dpid: '00000000000000bb', ports: [1, 2] },
    },
    links: [['core:1', 'edge:1']],
  };
  const { network } = await parseNetwork(JSON.stringify(file), {
    file: 'network.json',
    allowFiles: false,
  });
  await using rig = await start({ network });
  const [core, edge] = [await rig.join(0xaan), await rig.join(0xbbn), await rig.join(0x10000n)];
  const before = rig.proxy.snapshot();
  core.controller.send(flowMod(OF13, 'actions=drop'));
  await core.barrier();
  const after = rig.proxy.snapshot();
  expect([...after.switches.keys()]).toEqual(['core', 'edge', '0000000000010000']);
  expect(switchOf(after, 'edge')).toBe(switchOf(before, 'edge'));
  expect(switchOf(after, 'core')).not.toBe(switchOf(before, 'core'));

  for (const port of [1, 2]) {
    const data = buildFrame({ eth_type: 0x8942n }, Buffer.from(`any format ${port}`));
    core.controller.send({
      type: 'packet_out',
      bufferId: NO_BUFFER,
      inPort: PORT.CONTROLLER,
      actions: [{ type: 'output', port }],
      data,
    });
    await core.barrier();
    edge.sw.send(packetIn(3 - port, Buffer.concat([data, Buffer.alloc(20)])));
  }
  expect((await rig.finding('cabling')).summary).toContain('sent from core:1 arrived at edge:2');
  expect(rig.proxy.snapshot().links).toEqual(network.links);

  await rig.join(0xaan);
  expect((await rig.finding('duplicate-dpid')).suspects).toEqual(['core']);
});

test('an address that is pinned may be claimed by its owner alone', async () => {
  expect(() => parsePinned({ '10.0.0.1': 'gateway' })).toThrow('is not an IPv4 address with');
  await using rig = await start({
    addresses: { '10.0.0.1': '00:00:00:00:00:01', '10.0.0.2': 'any' },
  });
  const { sw, barrier } = await rig.join(1n);
  const claim = (mac: bigint, ip: bigint) =>
    sw.send(
      packetIn(
        1,
        buildFrame({
          eth_src: mac,
          eth_type: 0x806n,
          arp_op: 2n,
          arp_sha: mac,
          arp_spa: 0x0a000000n + ip,
        }),
      ),
    );
  for (const [mac, ip] of [
    [1n, 1n],
    [1n, 2n],
    [2n, 2n],
    [3n, 1n],
  ] as const)
    claim(mac, ip);
  await barrier();
  await rig.finding('arp-poisoning');
  expect(rig.findings.map(({ summary }) => summary)).toEqual([
    '00:00:00:00:00:03 at s1:1 claims 10.0.0.1, which is reserved for 00:00:00:00:00:01',
  ]);
});

test('one late answer does not put off the next reading of the tables', async () => {
  await using rig = await start({ pollMs: 100 });
  let readings = 0;
  const { sw } = await rig.join(1n, (bytes) => {
    if (peekType(bytes) !== 'flow_stats_request' || ++readings !== 3) return false;
    const xid = bytes.readUInt32BE(4);
    setTimeout(() => sw.send({ type: 'flow_stats_reply', flags: 0, entries: [] }, xid), 1000);
    return true;
  });
  await until(() => readings > 3, 'the next reading');
});

test('other versions pass unchanged, with a warning', async () => {
  await using rig = await start();
  const ends = [connect(rig.proxy.address), await rig.listener.next()] as const;
  const got = ['', ''];
  ends.forEach((end, index) =>
    end.on('data', (chunk: Buffer) => (got[index] = got[index] + chunk.toString('hex'))),
  );
  const [hello, requests] = ['0300000800000001', '0305000877000000030e000877000001'];
  const features = '03060020770000000000000000000005'.padEnd(64, '0');
  ends[1].write(Buffer.from(hello + requests, 'hex'));
  await until(() => got[0] === hello + requests);
  ends[0].write(Buffer.from(hello + features, 'hex'));
  await until(() => got[1] === hello + features);
  expect(rig.proxy.status()).toMatchObject({
    switches: [],
    unaudited: [{ dpid: 5n, version: '1.2' }],
  });
  expect(rig.logged.join()).toMatch(/^warn: .*OpenFlow 1\.2.*not audited/);
});

test('malformed input closes only its own connection, and failing listeners close none', async () => {
  await using rig = await start();
  rig.proxy.on('changes', () => Promise.reject(new Error('listener')));
  rig.proxy.claimProbes(() => {
    throw new Error('claim');
  });
  const good = await rig.join(1n);
  const random = new Random('malformed');
  const inputs = [
    '0400000400000000',
    '040a000c00000000ffffffff',
    '0602000800000000',
    '040c001000000000'.padEnd(32, '0'),
  ].map((hex) => Buffer.from(hex, 'hex'));
  for (const [index, bytes] of [...inputs, random.bytes(200_000)].entries()) {
    const { sw, controller } = await rig.join(BigInt(10 + index));
    sw.stream.write(bytes);
    await until(
      () => sw.stream.destroyed && controller.stream.destroyed,
      `input ${index} to be refused`,
    );
  }
  expect(rig.proxy.counters.droppedConnections).toBe(5);
  good.sw.send(packetIn(1, Buffer.alloc(3)));
  good.controller.send(flowMod(OF13, 'actions=drop'));
  await good.barrier();
  expect(good.controller.received.map(({ type }) => type)).toContain('packet_in');
  expect(rig.text()).toHaveLength(1);
});

test.each(['switch', 'controller'])(
  'a flooding %s is held back while the other side does not read',
  async (side) => {
    await using rig = await start();
    const [other, { sw, controller }] = [await rig.join(2n), await rig.join(1n)];
    const [source, sink] = side === 'switch' ? [sw, controller] : [controller, sw];
    const relayed = () =>
      rig.proxy.counters.messagesFromSwitches + rig.proxy.counters.messagesFromController;
    const echo = encodeMessage({
      type: 'echo_request',
      version: OF13,
      xid: 1,
      data: Buffer.alloc(60_000),
    });
    sink.stream.pause();
    for (let count = 0; count < 2000; count++) source.stream.write(echo);
    for (let last = -1; last !== relayed();) {
      last = relayed();
      await sleep(100);
    }
    expect(relayed()).toBeLessThan(1000);
    await other.barrier();
    sink.stream.resume();
    await until(() => relayed() > 2000, 'the rest');
  },
);

test('changes wait in the journal while the database fails, and a torn end costs nothing whole', async () => {
  await using store = await openStore();
  const journalDir = join(dir, 'journal');
  const failing = jest.spyOn(store, 'applyChanges').mockRejectedValue(new Error('away'));
  {
    await using rig = await start({ store, journalDir });
    const { controller, barrier } = await rig.join(1n);
    for (let priority = 0; priority < 5000; priority++)
      controller.send(flowMod(OF13, `priority=${priority},actions=drop`));
    await barrier();
    await until(() => rig.proxy.status().databaseError);
  }
  const folder = join(journalDir, readdirSync(journalDir)[0]);
  appendFileSync(
    join(folder, readdirSync(folder).sort().at(-2)!),
    Buffer.from('00000100deadbeef0102', 'hex'),
  );
  failing.mockRestore();
  await using rig = await start({ store, journalDir });
  await rig.proxy.flush();
  expect(switchOf(await rig.proxy.intentAt(new Date()), 's1').rules.size).toBe(5000);
  expect(readdirSync(folder)).toEqual(['in-flight.log']);
  expect(rig.logged.join()).toContain('the last 10 bytes');
});

test('history is kept for the retention time, and no longer', async () => {
  await using rig = await start({ retentionMs: 1500 });
  const { controller, barrier } = await rig.join(1n);
  const past = new Date();
  await sleep(5);
  controller.send(flowMod(OF13, 'actions=drop'));
  await barrier();
  await rig.proxy.flush();
  await until(
    () =>
      rig.proxy.intentAt(past).then(
        () => false,
        (error: unknown) => String(error).includes('pruned'),
      ),
    'pruning',
  );
  expect(switchOf(await rig.proxy.intentAt(new Date()), 's1').rules.size).toBe(1);
});

test('TLS works on both sides, and a switch with an unknown certificate is turned away', async () => {
  const identity = async (name: string) => {
    const [key, cert] = [join(dir, `${name}.key`), join(dir, `${name}.pem`)];
    await execa('openssl', [
      'req',
      '-x509',
      '-newkey',
      'ed25519',
      '-nodes',
      '-subj',
      `/CN=${name}`,
      '-keyout',
      key,
      '-out',
      cert,
    ]);
    return { key: readFileSync(key), cert: readFileSync(cert) };
  };
  const [own, sw, controller, unknown] = await Promise.all([
    identity('proxy'),
    identity('switch'),
    identity('controller'),
    identity('unknown'),
  ]);
  const server = tls.createServer({ ...controller, ca: own.cert, requestCert: true }, (socket) => {
    playController(socket.on('error', () => undefined)).send(
      flowMod(OF13, 'priority=1,actions=drop'),
    );
  });
  await once(server.listen(LOOPBACK).unref(), 'listening');
  await using rig = await start({
    controller: { ...LOOPBACK, port: (server.address() as AddressInfo).port },
    tls: {
      switches: { ...own, ca: sw.cert },
      controller: { ...own, ca: controller.cert, serverName: 'controller' },
    },
  });
  const dial = (as: typeof sw) =>
    tls.connect({ ...rig.proxy.address, ...as, ca: own.cert, servername: 'proxy' });
  const turnedAway = playSwitch(dial(unknown), 2n);
  playSwitch(dial(sw), 1n);
  await rig.ready('s1');
  await until(() => rig.text().length === 1 && turnedAway.stream.destroyed);
  expect(rig.proxy.status().switches).toHaveLength(1);
  server.close();
});
