import { afterEach, describe, expect, test } from '@jest/globals';
import { wedgetail } from '../../support/cli.js';
import { startSlowCable, startTraffic } from '../../support/lab/disturbances.js';
import { LIVE, type Lab, type LabOptions, reportOf, startLab } from '../../support/lab/lab.js';

let lab: Lab;
afterEach(() => lab.stop());

/** From outside the lab's network there is no wire to tap, as with a switch reached by TCP. */
async function auditAfter(
  sabotage: string,
  { wire = false, ...options }: LabOptions & { wire?: boolean } = {},
) {
  lab = await startLab(options);
  await lab.sh(sabotage);
  return audit(wire);
}

async function audit(wire: boolean) {
  const before = await lab.tables();
  const report = reportOf(
    await (wire ? lab.inside : wedgetail)(['audit', await lab.file(), ...LIVE]),
  );
  expect(await lab.tables()).toBe(before);
  return report;
}

const filter = (rule: string) => `nft -f - <<'END'
table netdev lab { chain out { type filter hook egress device "s2-eth3" priority 0; ${rule}; }; }
END`;

describe('a live audit names', () => {
  test('a rule edited by hand, with that rule', async () => {
    const report = await auditAfter(
      'ovs-ofctl add-flow s2 priority=25,udp,nw_dst=10.0.3.77,actions=output:2',
    );
    expect(report).toMatchObject({ exitCode: 1, subject: 'live', accused: ['s2'] });
    expect(report.findings[0]?.reportedRule?.rule).toContain('nw_dst=10.0.3.77');
  });

  test('an edit that shows only at a busy edge port with no tap', async () => {
    lab = await startLab();
    const stopTraffic = await startTraffic(lab);
    await lab.sh('ovs-ofctl add-flow s3 priority=25,tcp,nw_dst=10.0.3.0/24,actions=drop');
    expect((await audit(false)).findings).toMatchObject([
      { action: 'drop', suspects: ['s3'], witnesses: ['flow-stats'] },
    ]);
    await stopTraffic();
  });

  test('a table wiped by a restart', async () => {
    const report = await auditAfter(`ovs-appctl exit
      for _ in $(seq 200); do test -e $OVS_RUNDIR/ovs-vswitchd.pid || break; sleep 0.05; done
      ovs-vswitchd --disable-system --detach --no-chdir --pidfile --log-file -vconsole:off -vsyslog:off
      for name in s1 s3; do ovs-ofctl add-flows $name $OVS_RUNDIR/$name.flows; done`);
    expect(report.findings).toMatchObject([{ action: 'drop', suspects: ['s2'] }]);
  });

  test('a full table', async () => {
    const report = await auditAfter(`ovs-ofctl del-flows s2
      ovs-vsctl -- --id=@t create Flow_Table flow_limit=3 overflow_policy=refuse -- set bridge s2 flow_tables:0=@t
      ! ovs-ofctl add-flows s2 $OVS_RUNDIR/s2.flows`);
    expect(report.findings).toMatchObject([{ action: 'drop', suspects: ['s2'] }]);
    expect(report.gaps.map(({ message }) => message).join()).toContain('s2 has no room');
  });

  test('a renumbered port', async () => {
    const report = await auditAfter('ovs-vsctl set interface s2-eth3 ofport_request=9');
    expect(report.findings).toMatchObject([
      { kind: 'cabling', suspects: ['s2'], summary: 'port s2-eth3 of s2 is number 9, not 3' },
    ]);
  });

  test('swapped cables', async () => {
    const report = await auditAfter('true', {
      cables: ['s1-eth2 s2-eth3', 's2-eth2 s3-eth2'],
      wire: true,
    });
    expect(report.findings).toMatchObject([{ kind: 'cabling', suspects: ['s2'] }]);
  });

  test('an egress filter for some packets, between two suspects', async () => {
    const report = await auditAfter(filter('tcp dport 22 drop'));
    expect(report.findings).toMatchObject([{ action: 'drop', suspects: ['s2', 's3'] }]);
  });

  test('an egress filter, at its own switch where there is a wire', async () => {
    const report = await auditAfter(filter('drop'), { wire: true });
    expect(report.accused).toEqual(['s2']);
    expect(report.findings[0]?.witnesses).toContain('wire');
  });

  test.each([true, false])('a mirror set in OVSDB (wire: %s)', async (wire) => {
    const report = await auditAfter(
      `ovs-vsctl -- --id=@p get port s2-eth4 -- --id=@m create mirror name=spy select-all=true output-port=@p -- set bridge s2 mirrors=@m`,
      { wire },
    );
    expect(report.accused).toEqual(['s2']);
    expect(report.findings.map(({ action }) => action)).toContain('replay');
  });

  test('a delaying link', async () => {
    lab = await startLab({ cables: ['s1-eth2 s2-eth2', 's2-eth3 near', 's3-eth2 far'] });
    await startSlowCable(lab, 0.06);
    expect((await audit(false)).findings).toMatchObject([
      { action: 'delay', suspects: ['s2', 's3'] },
    ]);
  });

  test('a rogue datapath entry, which any change to a table would have mended', async () => {
    lab = await startLab();
    const stopTraffic = await startTraffic(lab);
    await lab.sh(`sleep 1
      port() { ovs-appctl dpctl/show | sed -n "s/ *port \\([0-9]*\\): $1$/\\1/p"; }
      for _ in $(seq 60); do
        ovs-appctl revalidator/wait
        entry=$(ovs-appctl dpctl/dump-flows -m --no-names | grep "in_port($(port s2-eth2))," | head -1)
        test -z "$entry" || break
      done
      ovs-appctl dpctl/mod-flow "\${entry%%, packets*}" "$(port s2-eth3),$(port s2-eth4)"`);
    expect((await audit(true)).findings).toMatchObject([
      { action: 'replay', suspects: ['s2'], witnesses: ['wire'] },
    ]);
    await stopTraffic();
  });
});

test('a switch that does what Open vSwitch does, against the model, is not accused', async () => {
  // By the specification a miss discards the action set; Open vSwitch runs it.
  lab = await startLab({
    flows: { s2: ['ip,nw_dst=10.0.3.0/24 actions=write_actions(output:3),goto_table:1'] },
  });
  const report = reportOf(
    await wedgetail(['audit', await lab.file(undefined, { dialect: 'openflow13' }), ...LIVE]),
  );
  expect(report).toMatchObject({
    exitCode: 3,
    findings: [],
    gaps: [{ kind: 'model-disagreement', switch: 's2' }, { reason: 'missed' }],
  });
  expect(report.live?.disagreements[0]).toMatchObject({
    expected: [{ hops: [{ switch: 's2' }], exits: [] }],
    actual: { hops: [{ switch: 's2' }, { switch: 's3' }] },
    shadow: { exits: [{ port: 's2:3' }] },
  });
});
