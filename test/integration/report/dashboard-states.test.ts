import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import type { Page } from 'playwright-core';
import { OpenFlowChannel } from '../../../src/openflow/channel.js';
import { OF13 } from '../../../src/openflow/wire/numbers.js';
import type { RunDocument } from '../../../src/report/documents/service.js';
import { PHONE, browserPages, layoutFaults, region } from '../../support/browser.js';
import { freePort } from '../../support/controllers.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { policy, policyFile } from '../../support/policies.js';
import { addControlledBridge, flowMod } from '../../support/proxy-rig.js';
import { listenAsController } from '../../support/proxy.js';
import { TOKEN, serve } from '../../support/serve.js';

const open = browserPages();
let ovs: Ovs;
beforeAll(async () => void (ovs = await startOvs()));
afterAll(() => ovs.stop());

async function useToken(page: Page, token: string) {
  await page.getByLabel('Token').fill(token);
  await page.keyboard.press('Enter');
}

/** Real switches s1 and up, each with one rule from a controller that the test plays. */
async function start(count: number, args: string[], files?: Record<string, string>) {
  const listener = await listenAsController();
  const path = join(ovs.dir, `${count}.proxy`);
  const http = `--http=127.0.0.1:${await freePort()}`;
  const service = await serve({
    controller: listener.address,
    files,
    args: [http, `--listen=unix:${path}`, '--no-replica', '--poll-every=200ms', ...args],
  });
  const switches = [];
  for (let dpid = 1; dpid <= count; dpid++) {
    const sw = await addControlledBridge(ovs);
    await ovs.vsctl('set', 'bridge', sw.bridge, `other-config:datapath-id=000000000000000${dpid}`);
    await sw.attach(path);
    const controller = await OpenFlowChannel.open(await listener.next());
    await controller.send([flowMod(OF13, 'priority=1,ip,in_port=1 actions=output:2')]);
    switches.push({ ...sw, controller });
  }
  await service.ready(count);
  const stop = async () => {
    await service[Symbol.asyncDispose]();
    await listener[Symbol.asyncDispose]();
  };
  return { service, switches, [Symbol.asyncDispose]: stop };
}

test('the page is fresh or says that it is not, and words its own troubles', async () => {
  await using rig = await start(1, ['--scan-changes=100ms']);
  const { service, switches } = rig;
  const page = await open(`${service.url}/`);
  const alert = page.getByRole('alert');

  await useToken(page, 'not-the-token-at-all');
  await page.getByText('That token is wrong.').waitFor();
  await page.getByRole('button', { name: 'Scan now' }).click();
  await alert.getByText("This needs the service's token").waitFor();
  await region(page, 'Switches').getByText('connected', { exact: true }).waitFor();
  expect(await page.locator('header.stale').count()).toBe(0);
  await useToken(page, TOKEN);
  expect(await page.locator('.problem').allTextContents()).toEqual(['']);

  await switches[0].controller.send([flowMod(OF13, 'priority=1,ip,in_port=2 actions=output:1')]);
  const changeScan = region(page, 'Scans')
    .getByRole('row', { name: /change.*clean/ })
    .first();
  await changeScan.waitFor();
  const { scans } = await service.get<{ scans: RunDocument[] }>('scans');
  const { id } = scans.find(({ verdict }) => verdict === 'clean')!;
  const answer = await fetch(`${service.url}/api/v1/scans/${id}/report`);
  expect(await changeScan.getByRole('button').count()).toBe(answer.ok ? 1 : 0);
  await service.scan();
  await page.locator('header.clean').waitFor();

  // A browser gives all its tabs six connections to one server.
  const tabs = await Promise.all(Array.from({ length: 5 }, () => page.context().newPage()));
  await Promise.all(tabs.map((tab) => tab.goto(`${service.url}/`)));
  const network = { name: 'next-release', switches: { a: { flows: ['actions=drop'] } } };
  await service.post('audits', { network });
  for (const tab of [page, ...tabs])
    await region(tab, 'Posted audits').getByText('next-release').waitFor();
  await Promise.all(tabs.map((tab) => tab.close()));

  await page.route('**/findings', () => undefined);
  await page.waitForRequest('**/findings');
  await page.clock.setFixedTime(Date.now() + 60_000);
  await page.getByRole('heading', { name: 'Out of date' }).waitFor();
  expect(await page.title()).toMatch(/^Out of date/);
  expect(await page.locator('header.clean').count()).toBe(0);

  const other = await open(`${service.url}/`);
  const trace = async (packet: string) => {
    await other.getByLabel('From').fill('s1:1');
    await other.getByLabel('Packet', { exact: true }).fill(packet);
    await other.keyboard.press('Enter');
  };
  await trace('tcp');
  await other.getByRole('figure', { name: 'out by 2' }).waitFor();
  await trace('tcp,udp');
  await region(other, 'Trace a packet').locator('.problem', { hasText: 'contradicts' }).waitFor();
  expect(await other.locator('.arrow').count()).toBe(0);

  await service.stop();
  await other.locator('header.stale', { hasText: 'cannot be reached' }).waitFor();
  await other.getByRole('button', { name: 'Scan now' }).click();
  await other.getByRole('alert').getByText('cannot be reached').waitFor();
  await trace('tcp');
  await region(other, 'Trace a packet').getByText('cannot be reached').waitFor();
  await service.restart();
  await other.locator('header:not(.stale) h1').waitFor();
  expect(await other.locator('body').innerText()).not.toMatch(/cannot be reached|fetch|abort/);
}, 300_000);

test('approving asks first and acts once, and resolving leaves the truth in the headline', async () => {
  const network = {
    switches: Object.fromEntries(['s1', 's2', 's3'].map((name) => [name, { ports: [1, 2, 3] }])),
    links: [
      ['s1:2', 's2:1'],
      ['s2:2', 's3:1'],
    ],
    expect: [{ name: 'end to end', from: 's1:1', packet: 'udp', reaches: 's3:2' }],
  };
  const alarms = Array.from({ length: 12 }, (_, n) =>
    policy(`tell-${n}`, '<action type="Alarm"/>'),
  );
  await using rig = await start(3, ['network.json', '--policies=policies.xml'], {
    'network.json': JSON.stringify(network),
    'policies.xml': policyFile(policy('out', '<action type="Isolate"/>'), ...alarms),
  });
  const { service, switches } = rig;
  const page = await open(`${service.url}/`);
  await useToken(page, TOKEN);
  for (const sw of switches.slice(1)) await sw.ofctl('add-flow', 'priority=9,tcp,actions=drop');
  const approvals = page.getByRole('button', { name: 'Approve' });
  await approvals.nth(1).waitFor();
  expect(await region(page, 'Actions').getByRole('listitem').count()).toBe(2);
  await page.getByText('Alarms (24)').waitFor();
  const titles = await region(page, 'Findings').locator('strong').allTextContents();
  expect(titles).toEqual([expect.not.stringContaining('='), expect.not.stringContaining('=')]);

  const states = async () =>
    (await service.actions())
      .filter(({ type }) => type === 'Isolate')
      .map((action) => `${action.switch!} ${action.state}`)
      .sort();
  const dialog = page.getByRole('dialog');
  await page.getByRole('button', { name: 'Approve: Isolate s2' }).dblclick();
  await dialog.getByText(/end to end: udp.* from s1:1/).waitFor();
  await page.keyboard.press('Escape');
  await dialog.waitFor({ state: 'detached' });
  expect(await states()).toEqual(['s2 proposed', 's3 proposed']);

  await page.getByRole('button', { name: 'Approve: Isolate s2' }).click();
  await dialog.getByRole('button', { name: 'Isolate s2' }).click();
  await page.getByRole('button', { name: 'Undo: Isolate s2' }).waitFor();
  // The second half of a double click does nothing, wherever it lands.
  for (const name of ['Undo: Isolate s2', 'Approve: Isolate s3', 'Turn down: Isolate s3'])
    await page.getByRole('button', { name }).dispatchEvent('click', { detail: 2 });
  expect(await dialog.count()).toBe(0);

  const chosen = region(page, 'The chosen finding');
  await region(page, 'Findings').getByRole('button', { name: 's3' }).click();
  await switches[2].ofctl('add-flow', 'priority=8,sctp,actions=drop');
  await chosen.getByText('priority=8,sctp').waitFor();
  expect(await states()).toEqual(['s2 active', 's3 proposed']);
  const resolve = async () => {
    await chosen.getByRole('button', { name: 'Resolve' }).click();
    await dialog.getByRole('button', { name: 'Resolve' }).click();
    await chosen.getByText('by an operator, but the fault is still there').waitFor();
  };
  await resolve();
  await region(page, 'Actions').getByText('lapsed').first().waitFor();
  expect(await approvals.count()).toBe(0);
  await region(page, 'Findings').getByRole('button', { name: 's2' }).click();
  await resolve();
  expect(await page.locator('body > header').getAttribute('class')).toMatch(/faults|inconclusive/);
  expect(await page.locator('body > header').innerText()).toMatch(/resolved/i);

  const phone = await open(`${service.url}/`, PHONE);
  await region(phone, 'Findings').getByRole('button', { name: 's3' }).click();
  expect(await layoutFaults(phone)).toEqual([]);
}, 300_000);
