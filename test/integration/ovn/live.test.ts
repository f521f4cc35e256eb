import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { LIVE, reportOf } from '../../support/lab/lab.js';
import { OVN_FAULTS } from '../../support/ovn/faults.js';
import { type Guest, type OvnLab, startOvnLab } from '../../support/ovn/lab.js';

const AUDIT_MS = 400_000;
const GUESTS: readonly Guest[] = ['client', 'web1', 'web2', 'db', 'outside'];

let lab: OvnLab;
let file: string;
beforeAll(async () => {
  lab = await startOvnLab();
  file = await lab.capture('healthy');
});
afterAll(() => lab.stop());

const audit = async () =>
  reportOf(await lab.wedgetail(['audit', file, ...LIVE, '--seed=1', '--delay-allowance=1000']));

/** How many connections each guest has accepted, and how many datagrams it has been handed. */
const deliveries = () =>
  Promise.all(
    GUESTS.map(async (guest) => {
      const lines = (await lab.exec(guest, 'cat', '/proc/net/snmp')).stdout.split('\n');
      return [
        ['Tcp:', 'PassiveOpens'],
        ['Udp:', 'InDatagrams'],
      ].map(([protocol, counter]) => {
        const [names, counts] = lines
          .filter((line) => line.startsWith(protocol))
          .map((line) => line.split(' '));
        return Number(counts[names.indexOf(counter)]);
      });
    }),
  );

test(
  'on healthy OVN nobody is accused, no guest is disturbed, and no entry lasts',
  async () => {
    const before = await deliveries();
    const { findings, differences = [], coverage, live } = await audit();
    expect([findings, differences, live?.disagreements]).toEqual([[], [], []]);
    expect(coverage.rules.tested).toBeGreaterThan(500);
    expect(await deliveries()).toEqual(before);
    for (const chassis of ['hv1', 'hv2'] as const) {
      const { stdout } = await lab.exec(chassis, 'ovs-appctl', 'dpctl/dump-conntrack', '-s');
      const timeouts = [...stdout.matchAll(/timeout=(\d+)/g)].map(([, seconds]) => Number(seconds));
      expect(timeouts.length).toBeGreaterThan(0);
      expect(Math.max(...timeouts)).toBeLessThanOrEqual(60);
    }
  },
  AUDIT_MS,
);

test(
  'four faults at once are each named, with their chassis and rule',
  async () => {
    for (const fault of Object.values(OVN_FAULTS)) await fault.plant(lab);
    const { exitCode, accused, findings, differences = [] } = await audit();
    expect([exitCode, accused]).toEqual([1, ['hv1-br-int', 'hv2-br-int']]);
    const named = findings.flatMap(({ suspects, rules, reportedRule }) =>
      [...rules, reportedRule].map((each) => `${suspects.join()} ${each?.rule ?? ''}`),
    );
    const confirmed = differences
      .filter(({ outcome }) => outcome === 'confirmed')
      .map((each) => `${each.switch} ${each.installed?.text ?? ''}`);
    expect(named).toContainEqual(expect.stringMatching(/^hv2-br-int .*tp_dst=5432 actions=drop/));
    expect(confirmed).toContainEqual(expect.stringMatching(/^hv1-br-int group.*10\.0\.2\.13:8080/));
    expect(named).toContainEqual(
      expect.stringMatching(/^hv2-br-int .*10\.0\.1\.0\/24.*nat\(src=203\.0\.113\.3\)/),
    );
    expect(named).toContainEqual(expect.stringMatching(/^hv2-br-int .*priority=65533/));
  },
  AUDIT_MS,
);
