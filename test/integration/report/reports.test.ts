import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { parseXml } from '../../../src/formats/xml-text.js';
import { auditSchema } from '../../../src/report/documents/audit.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { ODD_NAMES, browserPages } from '../../support/browser.js';
import { wedgetail } from '../../support/cli.js';
import { until } from '../../support/proxy.js';

const write = scratchFiles();
const open = browserPages();
const [first, second, third] = ODD_NAMES;
const flows = ['in_port=1,ip actions=output:2', 'in_port=2,ip actions=output:1'];
const line = write('line.json', {
  name: first,
  switches: Object.fromEntries(ODD_NAMES.map((name) => [name, { ports: [1, 2], flows }])),
  links: [
    [`${first}:2`, `${second}:1`],
    [`${second}:2`, `${third}:1`],
  ],
});
const drop = `--implant=${first}:drop,in_port=2`;
const change = `--implant=${third}:generate,in_port=1,field=nw_dst`;
const [html, json, xml, markdown] = ['a.html', 'a.json', 'a.xml', 'summary'].map((name) =>
  write(name, 'an older report'),
);
const read = (path: string) => readFileSync(path, 'utf8');
let made: Awaited<ReturnType<typeof auditJson>>;

beforeAll(async () => {
  const reports = [html, json, xml, `markdown=${markdown}`].flatMap((file) => ['--report', file]);
  made = await auditJson(line, drop, change, ...reports, '--db', write('secret.db', ''));
});

test('one audit writes every format, and names stay text in each', () => {
  expect(made.exitCode).toBe(1);
  expect(auditSchema.parse(JSON.parse(read(json)))).toEqual(made.report);
  expect(made.report.command).toEqual([
    'audit',
    '--runtime=native',
    line,
    drop,
    change,
    '--seed',
    '1',
  ]);
  const cases = parseXml(read(xml), xml).children[0].children;
  expect(cases.slice(0, 3).map(({ attributes }) => attributes.get('name'))).toEqual(ODD_NAMES);
  const prose = read(markdown)
    .replace(/^(`{3,})text\n.*?\n\1$/gms, '')
    .replace(/(`+) .*? \1(?!`)/g, '');
  expect(read(markdown)).toContain(`${first} drops packets`);
  expect(prose).toContain('### Findings');
  expect(prose).not.toMatch(/[<`$]/);
});

describe('the HTML report', () => {
  test('lays the chosen finding over the topology, by keyboard alone', async () => {
    const page = await open(pathToFileURL(html).href, { forcedColors: 'active' });
    expect(await page.title()).toBe(`${first}: faults · WedgeTail`);
    expect(await page.locator('body img, body script').count()).toBe(0);
    const detail = page.getByRole('region', { name: 'The chosen finding' });
    const map = page.getByRole('application');
    const pictures = new Set<string>();
    // The map is drawn some frames after the page has changed.
    const newPicture = () =>
      until(async () => {
        const { size } = pictures;
        return pictures.add((await map.screenshot()).toString('base64')).size > size;
      }, 'another picture');
    for (const [index, { summary, action }] of made.report.findings.entries()) {
      await page.keyboard.press('Tab');
      if (index > 0) await page.keyboard.press('Enter');
      expect(await page.locator(':focus').getAttribute('aria-pressed')).toBe('true');
      expect(await detail.getByRole('heading').textContent()).toBe(summary);
      expect(await detail.textContent()).toMatch(action === 'drop' ? '✗' : /nw_dst is .*, not /);
      expect(await detail.textContent()).toContain('actions=output:');
      expect(await page.getByRole('figure').getAttribute('aria-label')).toContain(
        action === 'drop' ? 'out by 1' : 'out by 2',
      );
      await newPicture();
    }
    await map.press('ArrowLeft');
    await newPicture();
    expect(pictures.size).toBe(3);

    const coverage = page.getByRole('region', { name: 'Coverage' });
    await coverage.getByRole('searchbox').fill('ONERROR');
    expect(await coverage.locator('tbody tr').allTextContents()).toEqual([
      expect.stringContaining('2 of 2'),
    ]);
    await coverage.getByRole('button').press('Enter');
    expect(await page.getByRole('status').textContent()).toBe(second);
    const zones = page.getByRole('region', { name: 'Scanning zones' });
    expect((await zones.locator('button').allTextContents()).sort()).toEqual(ODD_NAMES.toSorted());
  });

  test('gives commands that a shell takes as they are', async () => {
    const page = await open(pathToFileURL(html).href);
    const lines = await page.locator('.command code').allTextContents();
    const wordsOf = async (text: string) =>
      (await execa('sh', ['-c', `wedgetail() { printf '%s\\n' "$@"; }; ${text}`], { lines: true }))
        .stdout;
    const [trace, again] = await Promise.all(lines.map(wordsOf));
    expect(again).toEqual(made.report.command);
    const [{ expected }] = made.report.findings[0].evidence;
    const { stdout } = await wedgetail([...trace, '--format=json']);
    expect(JSON.parse(stdout)).toMatchObject({ outcomes: expected });
  });

  test('shows the text report where no script may run', async () => {
    const page = await open(pathToFileURL(html).href, { javaScriptEnabled: false });
    expect(await page.locator('pre').textContent()).toContain(`${second} → ${first} ✗`);
  });
});

describe('--baseline', () => {
  test('passes known findings, whatever the seed, and fails a new one', async () => {
    const junit = write('b.xml', '');
    const [known, worse] = await Promise.all([
      auditJson(line, drop, '--baseline', json, '--seed=2', '--report', junit),
      auditJson(line, `--implant=${first}:drop`, '--baseline', json),
    ]);
    expect(known).toMatchObject({
      exitCode: 0,
      report: { verdict: 'faults', baseline: { verdict: 'clean', new: 0, known: 1, gone: 1 } },
    });
    expect(read(junit)).toMatch(/failures="0".*Known from the baseline/s);
    expect(worse).toMatchObject({ exitCode: 1, report: { baseline: { new: 1, known: 0 } } });
  });

  test.each([
    [['--baseline', line], 'not the JSON report of an audit'],
    [['--baseline', json, '--installed', line], 'subject is "shadow"'],
    [['--baseline', json, '--report', json], 'reads or writes that file already'],
    [['--report', line], 'reads or writes that file already'],
    [['--report', 'audit.pdf'], 'FORMAT=FILE'],
    [['--report', `${dirname(line)}/no/a.md`], 'cannot be written'],
  ])('refuses bad files before the audit (%#)', async (args, message) => {
    const { exitCode, stderr } = await wedgetail(['audit', line, '--runtime=native', ...args]);
    expect({ exitCode, stderr }).toEqual({ exitCode: 2, stderr: expect.stringContaining(message) });
  });
});
