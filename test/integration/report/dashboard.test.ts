import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import type { TraceDocument } from '../../../src/report/documents/trace.js';
import { ODD_NAMES, browserPages } from '../../support/browser.js';
import { startController } from '../../support/controllers.js';
import { hasSteadyRoutes, startHostsNetwork } from '../../support/hosts-network.js';
import { policy, policyFile } from '../../support/policies.js';
import { TOKEN, serve } from '../../support/serve.js';

const open = browserPages();
const [middle, left, right] = ODD_NAMES;
const packet = 'ip,dl_dst=00:00:00:00:00:02';

test('an operator scans, reads the finding, traces, approves and undoes', async () => {
  const links = [
    ['s1', 's2'],
    ['s2', 's3'],
  ] as const;
  const [net, controller] = await Promise.all([
    startHostsNetwork({ switches: ['s1', 's2', 's3'], hosts: ['s1', 's3'], links }),
    startController('os-ken'),
  ]);
  try {
    const switches = [left, middle, right].map(
      (name, n) => [name, { dpid: `000000000000000${n + 1}` }] as const,
    );
    await using service = await serve({
      controller: controller.address,
      files: {
        'network.json': JSON.stringify({ version: 1, switches: Object.fromEntries(switches) }),
        'policies.xml': policyFile(
          policy('out', '<condition action="drop"/><action type="Isolate"/>'),
        ),
      },
      args: ['network.json', '--policies=policies.xml', '--no-replica', '--delay-allowance=2000'],
    });
    const page = await open(`${service.url}/`);
    const region = (name: string) => page.getByRole('region', { name, exact: true });
    await page.locator('header.inconclusive').waitFor();
    await net.attach(service.listen);
    await service.ready(3, 2);
    await service.wait(() => hasSteadyRoutes(net, 's2'), 'steady routes');
    // The switches hold the route before the service has heard them confirm it.
    const query = new URLSearchParams({ from: `${left}:1`, packet });
    await service.wait(async () => {
      const { outcomes } = await service.get<TraceDocument>(`traces?${query.toString()}`);
      return outcomes[0].exits.some(({ port }) => port === `${right}:1`);
    }, 'the route in the intent');
    await page.getByText('3 of 3 switches connected').waitFor();

    await page.getByLabel('From').fill(`${left}:99`);
    await page.getByLabel('Packet', { exact: true }).fill(packet);
    await page.keyboard.press('Enter');
    await page.getByText('port 99 is not a port of').waitFor();
    await page.getByLabel('From').fill(`${left}:1`);
    await page.keyboard.press('Enter');
    await region('Trace a packet')
      .getByText(`${left} → ${middle} → ${right} → ${right}:1`)
      .waitFor();
    await page.getByRole('figure', { name: 'out by 1' }).waitFor();

    await net.ofctl(['add-flow', 's2', 'priority=100,ip,actions=drop']);
    await page.getByRole('button', { name: 'Scan now' }).click();
    await page.getByRole('alert').getByText("needs the service's token").waitFor();
    await page.getByLabel('Token').fill(TOKEN);
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Scan now' }).click();
    // A list may be redrawn between the halves of a click. The keyboard's focus survives that.
    await region('Findings')
      .getByRole('button', { name: `${middle} drops packets` })
      .first()
      .press('Enter');
    expect(await region('The chosen finding').textContent()).toContain(`${middle} ✗`);

    const downloading = page.waitForEvent('download');
    await region('Scans').getByRole('button', { name: 'Report' }).press('Enter');
    expect(await text(await (await downloading).createReadStream())).toContain(
      '&lt;script&gt; drops packets',
    );

    await page.getByRole('button', { name: `Approve: Isolate ${middle}` }).press('Enter');
    await page.getByRole('dialog').getByRole('button', { name: 'Isolate' }).click();
    await region('Switches').getByText('isolated').waitFor();
    await service.wait(
      async () =>
        (await net.ofctl(['dump-flows', 's1'])).includes('priority=65534,in_port=11 actions=drop'),
      'the rule that isolates',
    );
    await page.getByRole('button', { name: `Undo: Isolate ${middle}` }).press('Enter');
    await region('Actions').getByText('ended by operator').waitFor();
    expect(await page.locator('body img, body script').count()).toBe(0);

    await service.stop();
    await page.getByRole('heading', { name: 'Out of date' }).waitFor();
  } finally {
    await Promise.all([net.stop(), controller.stop()]);
  }
}, 300_000);
