import { afterEach, expect, test } from '@jest/globals';
import { hasBadChecksum } from '../../../src/live/harmless-frames.js';
import { dryRunSchema } from '../../../src/report/documents/dry-run.js';
import { auditSchema } from '../../../src/report/documents/audit.js';
import { wedgetail } from '../../support/cli.js';
import { startListening, startOtherTool, startTraffic } from '../../support/lab/disturbances.js';
import { FLOWS, LIVE, type Lab, reportOf, startLab } from '../../support/lab/lab.js';
import { until } from '../../support/proxy.js';

let lab: Lab;
afterEach(() => lab.stop());

/** `next` runs from the same shell, since the audit might end while another one starts. */
const untilRulesStand = (next = 'true') =>
  lab.sh(
    `for _ in $(seq 600); do ovs-ofctl dump-flows s2 | grep -q 0x7774 && exec ${next}; sleep 0.05; done; false`,
  );

test('a healthy network is clean beside traffic and another tool, and is left as it was', async () => {
  lab = await startLab();
  const before = await lab.tables();
  const [stopTraffic, stopTool] = [await startTraffic(lab), await startOtherTool(lab)];
  const args = ['audit', await lab.file(), ...LIVE, '--ignore-cookie', '0x2a'];
  for (const run of [wedgetail, lab.inside]) {
    const report = reportOf(await run(args));
    expect(report).toMatchObject({ exitCode: 0, verdict: 'clean', findings: [], gaps: [] });
    expect(auditSchema.parse(report).coverage.links).toEqual({ total: 4, exercised: 4 });
  }
  expect(await stopTool()).toBeGreaterThan(10);
  const { sent, received } = await stopTraffic();
  expect(sent).toBeGreaterThan(100);
  expect(received).toBe(sent);
  expect(await lab.tables()).toBe(before);
});

test('a table that changes during the scan makes it inconclusive, and accuses nobody', async () => {
  lab = await startLab();
  const running = wedgetail([
    'audit',
    await lab.file(),
    ...LIVE,
    '--rate=300',
    '--allow-untested=missed',
  ]);
  await untilRulesStand('ovs-ofctl add-flow s2 priority=25,ip,actions=drop');
  expect(reportOf(await running)).toMatchObject({
    exitCode: 3,
    findings: [],
    gaps: [{ kind: 'changed', switch: 's2' }],
  });
});

test('what a killed audit leaves behind expires, and takes no real traffic meanwhile', async () => {
  lab = await startLab();
  const stopTraffic = await startTraffic(lab);
  const running = wedgetail(['audit', await lab.file(), ...LIVE, '--rate', '2']);
  await untilRulesStand();
  running.kill('SIGKILL');
  await running;
  const left = (await lab.tables()).split('\n').filter((line) => line.includes('0x7774'));
  expect(left.length).toBeGreaterThan(0);
  for (const line of left) expect(line).toContain('hard_timeout=50');
  const { sent, received } = await stopTraffic();
  expect(received).toBe(sent);
});

test('an interrupted audit takes its rules back at once', async () => {
  lab = await startLab();
  const before = await lab.tables();
  const running = wedgetail(['audit', await lab.file(), ...LIVE, '--rate', '5']);
  await untilRulesStand();
  running.kill('SIGINT');
  expect((await running).exitCode).toBe(3);
  expect(await lab.tables()).toBe(before);
});

test('probes reach no controller, teach no switch, and give no host anything to answer', async () => {
  const flows = {
    s1: [
      ...FLOWS.s1,
      'priority=40,arp actions=CONTROLLER:65535',
      'priority=40,udp,tp_dst=67 actions=learn(table=5,eth_dst=eth_src,output:in_port)',
    ],
    s2: [...FLOWS.s2, 'priority=10,ip actions=NORMAL'],
    s3: [
      ...FLOWS.s3,
      'priority=25,ip,nw_dst=10.0.3.0/25 actions=set_field:02:00:00:00:00:03->eth_dst,output:1',
    ],
  };
  lab = await startLab({ flows });
  await lab.sh(`for name in s1 s2 s3; do
    ovs-ofctl -O OpenFlow13 monitor $name 65535 --detach --no-chdir >$OVS_RUNDIR/$name.seen 2>&1; done`);
  const before = await lab.tables();
  const stopListening = await startListening(lab);
  const report = reportOf(await lab.inside(['audit', await lab.file(), ...LIVE]));

  expect(report).toMatchObject({
    verdict: 'inconclusive',
    gaps: [
      { reason: 'held-back', message: expect.stringMatching(/^1 rule .*--allow-untested/) },
      { reason: 'unseen', message: expect.stringContaining('s2:LOCAL') },
    ],
    coverage: { complete: false, rules: { heldBack: 2, toController: 1, missed: 0 } },
  });
  expect(await lab.sh('cat $OVS_RUNDIR/*.seen')).not.toContain('PACKET_IN');
  expect((await lab.sh('ovs-appctl fdb/show s2')).split('\n')).toHaveLength(1);
  expect(await lab.tables()).toBe(before);
  const addressed = (await stopListening()).filter((hex) => hex.startsWith('020000000003'));
  expect(addressed.length).toBeGreaterThan(0);
  expect(addressed.filter((hex) => !hasBadChecksum(Buffer.from(hex, 'hex')))).toEqual([]);

  // The monitors do hear of a packet that the rules send to the controller.
  await lab.sh(`ovs-ofctl packet-out s1 1 table ${'ff'.repeat(12)}0806${'00'.repeat(46)}`);
  await until(
    async () => (await lab.sh('cat $OVS_RUNDIR/s1.seen')).includes('PACKET_IN'),
    'the packet-in',
  );
});

test('a dry run lists frames and rules, and sends and installs none', async () => {
  lab = await startLab();
  const before = await lab.frameCounts();
  const { stdout, exitCode } = await lab.inside(['audit', await lab.file(), ...LIVE, '--dry-run']);
  const { rounds } = dryRunSchema.parse(JSON.parse(stdout));
  expect(exitCode).toBe(0);
  expect([...new Set(rounds.map(({ purpose }) => purpose))]).toEqual(['cache', 'cabling', 'hops']);
  const rules = rounds.flatMap((round) => round.rules.map(({ rule }) => rule));
  expect(rules.length).toBeGreaterThan(0);
  expect(rules.filter((rule) => !/cookie=0x7774.*hard_timeout=50/.test(rule))).toEqual([]);
  expect(await lab.frameCounts()).toBe(before);
  expect(await lab.sh('cat $OVS_RUNDIR/ovs-vswitchd.log')).not.toMatch(/deletes/);
});

test('--coverage and --budget bound a live audit as they do any other', async () => {
  lab = await startLab();
  const audit = async (...flags: string[]) =>
    reportOf(await lab.inside(['audit', await lab.file(), ...LIVE, ...flags]));
  expect(await audit('--coverage=paths')).toMatchObject({
    exitCode: 0,
    coverage: { level: 'paths', paths: { total: 6, exercised: 6 } },
  });
  const before = await lab.tables();
  const { exitCode, gaps } = await audit('--budget=1s', '--rate=100');
  expect([exitCode, gaps.map(({ kind }) => kind)]).toEqual([3, expect.arrayContaining(['budget'])]);
  expect(await lab.tables()).toBe(before);
});
