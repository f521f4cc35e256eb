import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { auditSchema } from '../../../src/report/documents/audit.js';
import { wedgetail } from '../../support/cli.js';
import { codeBlocks } from '../../support/manual.js';
import { OVN_FAULTS } from '../../support/ovn/faults.js';
import { type Guest, type OvnLab, startOvnLab } from '../../support/ovn/lab.js';

const AUDIT_MS = 400_000;
const GUESTS: readonly Guest[] = ['client', 'web1', 'web2', 'db', 'outside'];
/** The allowance keeps a busy machine's delays out of the reports. */
const SETTINGS = ['--runtime=native', '--seed=1', '--delay-allowance=1000'];

const blocks = codeBlocks('docs/manual/guides/ovn.md');
const linesOf = (wanted: string) =>
  blocks
    .filter(({ language }) => language === wanted)
    .map(({ text }) => text.trimEnd().split('\n'));
const [[captureGood, auditGood], [captureNow, auditInstalled], [auditLive]] = linesOf('sh');
const [printedWhenGood, printedWhenBroken] = linesOf('text');

let lab: OvnLab;
beforeAll(async () => {
  lab = await startOvnLab();
  expect((await run(captureGood)).exitCode).toBe(0);
});
afterAll(() => lab.stop());

/** A line of the guide, with the lab's sockets for its hosts. */
function run(line: string, ...more: string[]) {
  const args = line.replace(/ *#.*/, '').replaceAll('ssh://root@', `unix:${lab.dir}/`).split(' ');
  return wedgetail([...args.slice(1), ...more], { cwd: lab.dir });
}

async function audit(line: string, ...more: string[]) {
  const { exitCode, stdout } = await run(line, ...SETTINGS, ...more);
  const report = auditSchema.parse(JSON.parse(readFileSync(join(lab.dir, 'audit.json'), 'utf8')));
  return { ...report, exitCode, stdout };
}

/** How many connections each guest has accepted, and how many datagrams it has been handed. */
const deliveries = () =>
  Promise.all(
    GUESTS.map(async (guest) => {
      const lines = (await lab.exec(guest, 'cat', '/proc/net/snmp')).stdout.split('\n');
      return Object.entries({ Tcp: 'PassiveOpens', Udp: 'InDatagrams' }).map(
        ([protocol, counter]) => {
          const [names, counts] = lines
            .filter((line) => line.startsWith(`${protocol}:`))
            .map((line) => line.split(' '));
          return Number(counts[names.indexOf(counter)]);
        },
      );
    }),
  );

describe('healthy OVN', () => {
  test(
    'is clean in a shadow, with 95% of the rules that its ports reach tested',
    async () => {
      const { exitCode, stdout, coverage } = await audit(auditGood, '--report=audit.json');
      expect(exitCode).toBe(0);
      for (const line of printedWhenGood) expect(stdout).toContain(line);
      const { total, tested = 0, unreachable, unusualPacket = 0 } = coverage.rules;
      expect(tested / (total - unreachable - unusualPacket)).toBeGreaterThan(0.95);
    },
    AUDIT_MS,
  );

  test(
    'live, has nobody accused, no guest disturbed, and no lasting entry',
    async () => {
      const before = await deliveries();
      const { findings, differences = [], coverage, live } = await audit(auditLive);
      expect([findings, differences, live?.disagreements]).toEqual([[], [], []]);
      expect(coverage.rules.tested).toBeGreaterThan(500);
      expect(await deliveries()).toEqual(before);
      const dumps = (['hv1', 'hv2'] as const).map((chassis) =>
        lab.exec(chassis, 'ovs-appctl', 'dpctl/dump-conntrack', '-s'),
      );
      const entries = (await Promise.all(dumps)).map(({ stdout }) => stdout).join();
      const timeouts = [...entries.matchAll(/timeout=(\d+)/g)].map(([, seconds]) =>
        Number(seconds),
      );
      expect(timeouts.length).toBeGreaterThan(0);
      expect(Math.max(...timeouts)).toBeLessThanOrEqual(60);
    },
    AUDIT_MS,
  );
});

describe('with a deleted ACL, a wrong backend, a wrong SNAT address and a rule that drops replies', () => {
  beforeAll(async () => {
    for (const fault of Object.values(OVN_FAULTS)) await fault.plant(lab);
    expect((await run(captureNow)).exitCode).toBe(0);
  });

  test.each([
    ['--installed', auditInstalled],
    ['--live', auditLive],
  ])(
    '%s names each chassis and rule',
    async (_, line) => {
      const { exitCode, stdout, findings, differences = [] } = await audit(line);
      const accused = new Set(findings.flatMap(({ suspects }) => suspects));
      expect([exitCode, accused]).toEqual([1, new Set(['hv1-br-int', 'hv2-br-int'])]);
      const named = findings.flatMap(({ suspects, rules, reportedRule }) =>
        [...rules, reportedRule].map((each) => `${suspects.join()} ${each?.rule ?? ''}`),
      );
      const confirmed = differences
        .filter(({ outcome }) => outcome === 'confirmed')
        .map((each) => `${each.switch} ${each.installed?.text ?? ''}`);
      expect(named).toContainEqual(expect.stringMatching(/^hv2-br-int .*tp_dst=5432 actions=drop/));
      expect(confirmed).toContainEqual(
        expect.stringMatching(/^hv1-br-int group.*10\.0\.2\.13:8080/),
      );
      expect(named).toContainEqual(
        expect.stringMatching(/^hv2-br-int .*10\.0\.1\.0\/24.*nat\(src=203\.0\.113\.3\)/),
      );
      for (const part of printedWhenBroken) expect(stdout).toContain(part);
    },
    AUDIT_MS,
  );
});
