import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { type Socket, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import Libsql from 'libsql';
import { switchOf } from '../../../src/network/network.js';
import { OpenFlowChannel } from '../../../src/openflow/channel.js';
import { OF13 } from '../../../src/openflow/wire/numbers.js';
import type { Proxy } from '../../../src/proxy/proxy.js';
import { openStore } from '../../../src/store/store.js';
import { startMariaDb } from '../../support/mariadb.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { addControlledBridge, flowMod, startRig } from '../../support/proxy-rig.js';
import {
  listenAsController,
  spawnProxy,
  startWatchedProxy,
  tablesText,
  until,
} from '../../support/proxy.js';

/** `make soak SOAKS=proxy` sets 30 s. */
const OUTAGE_MS = 1000 * Number(process.env.WEDGETAIL_PROXY_OUTAGE_S ?? 1);

let ovs: Ovs;

beforeAll(async () => {
  ovs = await startOvs();
});

afterAll(() => ovs.stop());

const rules = (first: number, count: number) =>
  Array.from({ length: count }, (_, n) => `priority=${first + n} actions=drop`);

async function storedText(proxy: Proxy) {
  await proxy.flush();
  return tablesText(switchOf(await proxy.intentAt(new Date(), 'accepted'), 's1'));
}

test('kill -9 loses no confirmed change, and unconfirmed ones accuse nobody', async () => {
  const sw = await addControlledBridge(ovs);
  await using listener = await listenAsController();
  const db = join(ovs.dir, 'killed.db');
  const options = {
    listen: { path: sw.path },
    controller: listener.address,
    journalDir: join(ovs.dir, 'journal'),
  };
  const victim = await spawnProxy({ ...options, db });
  // With the database locked, only the journal can have the changes.
  const lock = new Libsql(db);
  lock.exec('pragma busy_timeout = 10000; begin immediate');
  await sw.attach();
  const controller = await OpenFlowChannel.open(await listener.next());
  const send = (texts: string[]) => controller.send(texts.map((text) => flowMod(OF13, text)));
  for (let first = 1; first < 500; first += 50) await send(rules(first, 50));
  await controller.send([
    flowMod(OF13, 'priority=7,ip,actions=drop'),
    flowMod(OF13, 'ip,actions=drop', 'delete'),
  ]);
  const unconfirmed = send(rules(1000, 3000)).catch(() => undefined);
  await sleep(20);
  await victim.kill();
  await unconfirmed;
  lock.exec('rollback');
  lock.close();
  // A switch in secure mode keeps its rules while the proxy is gone.
  expect(await sw.switchText()).toEqual(expect.arrayContaining(rules(1, 500)));

  rmSync(sw.path);
  await using store = await openStore(db);
  await using again = await listenAsController();
  await using watched = await startWatchedProxy({ ...options, controller: again.address, store });
  expect(await storedText(watched.proxy)).toEqual(expect.arrayContaining(rules(1, 500)));
  await (await OpenFlowChannel.open(await again.next())).barrier();
  expect(await watched.proxy.verify('s1')).toEqual([]);
  expect(await storedText(watched.proxy)).toEqual(await sw.switchText());
  expect(watched.findings).toEqual([]);
});

test('a restart of the controller, and then of the proxy, loses nothing', async () => {
  await using store = await openStore();
  const sw = await addControlledBridge(ovs);
  const first = await listenAsController();
  const options = { listen: { path: sw.path }, controller: first.address, store };
  await using watched = await startWatchedProxy(options);
  await sw.attach();
  const controller = await OpenFlowChannel.open(await first.next());
  await controller.send(
    [...rules(1, 20), 'priority=99,actions=group:1'].map((text) => flowMod(OF13, text)),
  );
  await first[Symbol.asyncDispose]();
  await until(
    () => watched.proxy.status().switches[0]?.version === undefined,
    'the switch to be let go',
  );

  await using second = await listenAsController(first.address.port);
  await (
    await OpenFlowChannel.open(await second.next())
  ).send(rules(21, 5).map((text) => flowMod(OF13, text)));
  expect(await watched.proxy.verify('s1')).toEqual([]);
  await watched.proxy.close();

  await using restarted = await startWatchedProxy(options);
  const textOf = (which: 'accepted' | 'refused') =>
    tablesText(switchOf(restarted.proxy.snapshot(which), 's1'));
  expect(textOf('accepted')).toEqual(rules(1, 25).sort());
  expect(textOf('refused')).toEqual(['priority=99 actions=group:1']);
  expect(watched.findings).toEqual([]);
});

test('relaying goes on while MySQL is away, and it gets every change afterwards', async () => {
  const mariaDb = await startMariaDb();
  try {
    const [url = '', real = ''] = mariaDb.url.split('socketPath=');
    const path = join(ovs.dir, 'mysql.sock');
    const sockets: Socket[] = [];
    const cable = createServer((near) => {
      const far = connect(real);
      for (const each of [near, far]) sockets.push(each.on('error', () => undefined));
      near.pipe(far).pipe(near);
    });
    await once(cable.listen(path), 'listening');
    await using store = await openStore(`${url}socketPath=${path}`);
    await using rig = await startRig(ovs, '1.3', { store, journalDir: join(ovs.dir, 'outage') });
    await rig.add(...rules(1, 10));

    cable.close();
    for (const socket of sockets) socket.destroy();
    let next = 11;
    for (const end = Date.now() + OUTAGE_MS; Date.now() < end; next += 10) {
      await sleep(20);
      expect(await rig.add(...rules(next, 10))).toEqual([]);
    }
    await until(() => rig.proxy.status().databaseError, 'the failure to show');
    expect(rig.proxy.status().unstoredChanges).toBeGreaterThanOrEqual(next - 11);

    cable.listen(path).unref();
    expect(await storedText(rig.proxy)).toEqual(rules(1, next - 1).sort());
    expect(rig.proxy.status()).toMatchObject({ unstoredChanges: 0, databaseError: undefined });
  } finally {
    await mariaDb.stop();
  }
});

test("putting the proxy in a controller's place keeps the tables; adding a first controller clears them", async () => {
  const sw = await addControlledBridge(ovs);
  await sw.ofctl('add-flow', 'priority=1,actions=drop');
  await sw.attach(join(ovs.dir, 'the-controller-itself'));
  expect(await sw.switchText()).toEqual([]);

  await sw.ofctl('add-flow', 'priority=2,actions=drop');
  await using listener = await listenAsController();
  await using watched = await startWatchedProxy({
    listen: { path: sw.path },
    controller: listener.address,
  });
  await ovs.vsctl('set-controller', sw.bridge, `unix:${sw.path}`);
  await (await OpenFlowChannel.open(await listener.next())).barrier();
  await watched.ready('s1');
  expect(await sw.switchText()).toEqual(['priority=2 actions=drop']);
  expect(await storedText(watched.proxy)).toEqual(['priority=2 actions=drop']);

  await ovs.vsctl('del-controller', sw.bridge);
  expect(await sw.switchText()).toEqual([]);
});

// Open vSwitch waits for three inactivity probes of 5 s, which only the long run has time for.
if (OUTAGE_MS >= 30_000) {
  test('without the proxy, a standalone switch drops its rules, and a secure one does not', async () => {
    await using secure = await startRig(ovs, '1.3');
    await using standalone = await startRig(ovs, '1.3');
    await ovs.vsctl('set-fail-mode', standalone.bridge, 'standalone');
    for (const rig of [secure, standalone]) {
      await rig.add('priority=1,actions=drop');
      await rig.proxy.close();
    }
    expect(await standalone.switchText()).toEqual(['priority=1 actions=drop']);
    await until(async () => (await standalone.switchText()).length === 0, 'the flush');
    expect(await secure.switchText()).toEqual(['priority=1 actions=drop']);
  });
}
