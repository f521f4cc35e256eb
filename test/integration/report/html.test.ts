import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from '@jest/globals';
import type { Locator } from 'playwright-core';
import { formatAudit } from '../../../src/report/audit-formats.js';
import type { AuditDocument } from '../../../src/report/documents/audit.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { PHONE, browserPages, layoutFaults, printedText, region } from '../../support/browser.js';
import { until } from '../../support/proxy.js';

const write = scratchFiles();
const open = browserPages();
const CAMPUS = 'examples/campus/network.yaml';
let audit: AuditDocument;

beforeAll(async () => {
  const implants = ['--implant=firewall:replay,in_port=1', '--implant=gateway:drop'];
  audit = (await auditJson(CAMPUS, ...implants, '--delay-allowance=2000')).report;
});

async function show(report: AuditDocument, options?: Parameters<typeof open>[1]) {
  const file = write('report.html', await formatAudit(report, 'html'));
  return open(pathToFileURL(file).href, options);
}

/** The campus with 49 more switches in a row, and 1,500 rules that were not tested. */
function enlarged(): AuditDocument {
  const { topology, coverage } = audit;
  const names = Array.from({ length: 49 }, (_, n) => `far${n}`);
  const untested = Array.from({ length: 1500 }, (_, n) => ({
    switch: 'core',
    rule: `priority=${n} actions=drop`,
    reason: n % 3 === 0 ? 'unreachable' : 'stateful',
  }));
  const links = names.map((name, n): [string, string] => [
    `${names[n - 1] ?? 'core'}:9`,
    `${name}:8`,
  ]);
  const idle = { total: 1, exercised: 1, distinguished: 1 };
  return {
    ...audit,
    topology: {
      ...topology,
      switches: [...topology.switches, ...names],
      links: [...topology.links, ...links],
    },
    coverage: {
      ...coverage,
      untested,
      switches: [...coverage.switches, ...names.map((name) => ({ name, ...idle }))],
    },
  };
}

/** The nodes of a map that are not wholly inside its frame. */
async function cropped(map: Locator) {
  const nodes = await map.locator('.node').all();
  const [frame, ...boxes] = await Promise.all([map, ...nodes].map((each) => each.boundingBox()));
  const { x, y, width, height } = frame!;
  expect(boxes.length).toBeGreaterThan(4);
  return boxes.filter(
    (box) =>
      !box ||
      box.x < x ||
      box.y < y ||
      box.x + box.width > x + width ||
      box.y + box.height > y + height,
  );
}

test('it says when, by what and of what it was made, and which expectations held', async () => {
  const page = await show(audit);
  const { version } = JSON.parse(readFileSync('package.json', 'utf8')) as { version: string };
  const origin = await region(page, 'This audit').innerText();
  expect(Date.now() - Date.parse(audit.madeAt!)).toBeLessThan(600_000);
  for (const part of [audit.madeAt!.slice(0, 10), `WedgeTail ${version}`, CAMPUS, '--seed 1'])
    expect(origin).toContain(part);
  const held = region(page, 'Expectations').locator('details', { hasText: 'that held' });
  expect(await held.innerText()).toMatch(/Staff reach the database \(\d+ probe/);

  const clean = await show({ ...audit, findings: [], verdict: 'clean' });
  expect(await region(clean, 'This audit').innerText()).toContain(`wedgetail audit`);
});

test("the map singles out the chosen finding's switch, and draws a replay's copy", async () => {
  const page = await show(audit);
  const texts = (selector: string) => page.locator(`.map ${selector} > text`).allTextContents();
  const choose = async (name: string) => {
    const choice = region(page, 'Findings').getByRole('button', { name, pressed: false });
    if (await choice.count()) await choice.click();
  };
  await choose('gateway drops');
  expect([await texts('.accused'), await texts('.suspect')]).toEqual([
    ['gateway: drop'],
    ['firewall'],
  ]);
  expect(await texts('.copy')).toEqual([]);

  await choose('firewall replays');
  expect([await texts('.accused'), await texts('.suspect')]).toEqual([
    ['firewall: replay'],
    ['gateway'],
  ]);
  expect(await page.locator('.map .copy > title').allTextContents()).toContain(
    '1 copy: firewall → servers',
  );
  expect(await texts('.end')).toContainEqual(
    expect.stringMatching(/^out by \d \((web|database)\)$/),
  );
  expect(await region(page, 'The chosen finding').innerText()).toMatch(
    /→ servers:\d \((web|database)\)/,
  );
});

test('a finding shows the packets of its conversation, and the failure that it needs', async () => {
  const finding = audit.findings.find(({ action }) => action === 'drop')!;
  const [evidence] = finding.evidence;
  const [{ from = '', frame, packet, expected }] = audit.findings.find(
    (each) => each !== finding,
  )!.evidence;
  const earlier = [{ step: 'open' as const, from, frame, packet, actual: expected[0] }];
  const conversation = { step: 'reply' as const, earlier, stateRules: finding.rules };
  const page = await show({
    ...audit,
    findings: [{ ...finding, failedPorts: ['core:2'], evidence: [{ ...evidence, conversation }] }],
  });
  expect(await region(page, 'The chosen finding').innerText()).toMatch(
    /down\s+core:2\s+after\s+open: .*\s+packet\s+reply: .*state by.*--conversation --fail core:2/s,
  );
  expect(await page.locator('.map .down').allTextContents()).toEqual(['down']);
  expect(await page.locator('.map .lost').count()).toBe(1);
  await page.getByRole('radio', { name: 'open' }).check();
  expect(await page.locator('.map .lost').count()).toBe(0);
  expect(await page.getByRole('figure').getAttribute('aria-label')).toContain('servers');
});

test('untested rules are folded by reason, each explained', async () => {
  const page = await show(enlarged());
  const rules = region(page, 'Rules not tested');
  expect(await rules.locator('summary').allInnerTexts()).toEqual([
    expect.stringMatching(/stateful \(1,000\)\s+only a connection's later packets/),
    expect.stringMatching(/unreachable \(500\)\s+no packet/),
  ]);
  await rules.getByText('stateful').click();
  await rules.getByRole('button', { name: 'Show more' }).click();
  await rules.getByText('And 800 more.').waitFor();
  expect((await rules.boundingBox())!.height).toBeLessThan(700);
});

test('on paper, every finding has its whole map, and every switch its row', async () => {
  const page = await show(enlarged(), {
    colorScheme: 'dark',
    viewport: { width: 700, height: 990 },
  });
  await page.getByRole('searchbox').fill('core');
  const text = await printedText(page);
  for (const { summary } of audit.findings) expect(text).toContain(summary);
  const maps = await page.locator('svg:visible').all();
  expect(maps).toHaveLength(2);
  for (const map of maps) {
    expect(await map.locator('.node:not(.end, .lost)').count()).toBe(54);
    expect(await cropped(map)).toEqual([]);
  }
  expect(await region(page, 'Coverage').locator('tbody tr').count()).toBe(54);
  const clipping = `[...document.querySelectorAll('main div, main ul')].filter((each) =>
    getComputedStyle(each).overflowY !== 'visible' && each.scrollHeight > each.clientHeight).length`;
  expect(await page.evaluate(clipping)).toBe(0);
  expect(await page.evaluate('getComputedStyle(document.body).color')).toBe('rgb(27, 33, 41)');
});

test('on a phone, a finger on the map scrolls the page, and no word is broken', async () => {
  const page = await show(audit, PHONE);
  expect(await layoutFaults(page)).toEqual([]);
  const map = page.getByRole('application');
  expect(await cropped(map)).toEqual([]);

  const drawing = map.locator('svg > g');
  const before = await drawing.getAttribute('transform');
  const session = await page.context().newCDPSession(page);
  const swipe = async (...columns: number[]) => {
    const top = Math.min((await map.boundingBox())!.y + 200, PHONE.viewport.height - 10);
    const at = (y: number) => columns.map((x, id) => ({ id, x, y }));
    await session.send('Input.dispatchTouchEvent', { type: 'touchStart', touchPoints: at(top) });
    for (const y of [top - 40, top - 80, top - 120])
      await session.send('Input.dispatchTouchEvent', { type: 'touchMove', touchPoints: at(y) });
    await session.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] });
  };
  await swipe(120, 220);
  const moved = await drawing.getAttribute('transform');
  expect(moved).not.toBe(before);
  const scrolls = async () => swipe(180).then(() => page.evaluate<boolean>('scrollY > 0'));
  await until(scrolls, 'the page to scroll', 20_000);
  expect(await drawing.getAttribute('transform')).toBe(moved);
});
