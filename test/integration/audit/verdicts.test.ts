import { describe, expect, test } from '@jest/globals';
import { type AuditOptions, audit } from '../../../src/index.js';
import { formatAudit } from '../../../src/report/audit-formats.js';
import { auditJson, scratchFiles } from '../../support/audits.js';
import { chargesOf } from '../../support/drills.js';

const write = scratchFiles();
let files = 0;

/** A bare dump, or a network of one switch. */
function fileOf(tables: string[] | object) {
  return Array.isArray(tables)
    ? write(`s1.${++files}.flows`, `${tables.join('\n')}\n`)
    : write(`${++files}.json`, 'switches' in tables ? tables : { switches: { s1: tables } });
}

async function audited(
  intended: string[] | object,
  installed?: string[] | object,
  options: AuditOptions = {},
) {
  const report = await audit(fileOf(intended), {
    ...{ runtime: 'native', seed: 1, ports: [] },
    installed: installed && fileOf(installed),
    ...options,
  });
  // A busy machine can delay a probe, which is not what these tests are about.
  const charges = chargesOf(report).filter((charge) => !charge.endsWith('delay'));
  return { ...report, charges, gapKinds: report.gaps.map(({ kind }) => kind) };
}

const FIREWALL = [
  'ip actions=ct(table=1)',
  'table=1,priority=10,in_port=1,ct_state=+trk+new,tcp actions=ct(commit),output:2',
  'table=1,priority=10,in_port=1,ct_state=+trk+est,tcp actions=output:2',
];
const REPLIES = 'table=1,priority=10,in_port=2,ct_state=+trk+est,tcp actions=output:1';

const failover = (buckets: number[], rate: number) => ({
  ports: [1, 2, 3],
  flows: ['in_port=1 actions=meter:1,group:1'],
  groups: [
    `group_id=1,type=ff${buckets.map((port) => `,bucket=watch_port:${port},actions=output:${port}`).join('')}`,
  ],
  meters: [`meter=1 pktps bands=type=drop rate=${rate}`],
});

describe('an installed side that differs', () => {
  test("is convicted for what it does to the bridge's own packets", async () => {
    const tunnelling = (action: string) => [
      `priority=200,udp,in_port=LOCAL,tp_dst=6081 actions=${action}`,
      'priority=200,udp,in_port=1,tp_dst=6081 actions=LOCAL',
      'priority=10,ip,in_port=2 actions=output:1',
    ];
    const report = await audited(tunnelling('output:1'), tunnelling('drop'));
    expect(report).toMatchObject({ verdict: 'faults', charges: ['s1 drop'], gaps: [] });
    expect(report.findings[0].evidence[0].from).toBe('s1:LOCAL');
  });

  test('is convicted for lacking the rule for replies', async () => {
    const report = await audited([...FIREWALL, REPLIES], FIREWALL);
    expect(report).toMatchObject({ verdict: 'faults', gaps: [] });
    expect(report.differences).toMatchObject([
      { kind: 'rule', intended: { text: expect.stringContaining('in_port=2') } },
    ]);
  });

  test('is convicted for another backend, and both are shown', async () => {
    const balancer = (backend: string) => ({
      ports: [1, 2],
      flows: [
        'in_port=1,tcp,nw_dst=203.0.113.80,tp_dst=80 actions=group:1',
        'table=1,ip actions=2',
      ],
      groups: [`group_id=1,type=select,bucket=actions=ct(commit,table=1,nat(dst=${backend}))`],
    });
    const report = await audited(balancer('198.51.100.21:8080'), balancer('198.51.100.99:22'));
    expect(report).toMatchObject({ verdict: 'faults', gaps: [] });
    expect(report.differences).toMatchObject([
      {
        intended: { text: expect.stringContaining('198.51.100.21:8080') },
        installed: { text: expect.stringContaining('198.51.100.99:22') },
      },
    ]);
  });

  test('is convicted for a missing backup bucket, with the failure that shows it', async () => {
    const report = await audited(failover([2, 3], 100_000), failover([2], 900_000));
    expect(report.findings).toMatchObject([
      { summary: 'with s1:2 down, s1 drops packets', failedPorts: ['s1:2'] },
    ]);
    expect(report.gaps).toMatchObject([
      {
        kind: 'difference',
        message: expect.stringMatching(/rate=100000.*rate=900000.*--baseline/),
      },
    ]);
  });

  test('has a gap for a queue or a weight, and a note for what cannot matter', async () => {
    const tables = (n: number) => ({
      ports: [1, 2, 3],
      flows: [
        `priority=9,in_port=1 actions=set_queue:${n},output:2`,
        'priority=9,in_port=2 actions=group:1',
        `priority=5,in_port=1,tcp actions=output:${n + 1}`,
      ],
      groups: [`group_id=1,type=select,bucket=weight:${n},actions=1,bucket=weight:5,actions=3`],
    });
    const report = await audited(tables(1), tables(2));
    expect(report).toMatchObject({
      verdict: 'inconclusive',
      gapKinds: ['difference', 'difference'],
    });
    expect(report.notes.filter(({ kind }) => kind === 'harmless-difference')).toMatchObject([
      { message: expect.stringContaining('priority=5') },
    ]);
  });

  test("is convicted for a port's VLAN, and has a gap for a port that it adds", async () => {
    const bridge = (ports: object) => ({ ports, flows: ['actions=NORMAL'] });
    const report = await audited(
      bridge({ 1: { tag: 5 }, 2: { tag: 5 } }),
      bridge({ 1: { tag: 5 }, 2: { tag: 6 }, 9: { tag: 7 } }),
    );
    expect(report.verdict).toBe('faults');
    expect(report.differences).toMatchObject([
      { kind: 'port', outcome: 'open', installed: { text: 'port=9 tag=7' } },
      { kind: 'port', outcome: 'confirmed', installed: { text: 'port=2 tag=6' } },
    ]);
  });

  test("leaves another tool's rules alone when told to", async () => {
    const rules = ['in_port=1 actions=2'];
    const other = fileOf([...rules, 'cookie=0x2a,priority=40000,tcp actions=drop']);
    const { exitCode } = await auditJson(
      fileOf(rules),
      '--installed',
      other,
      '--ignore-cookie=0x2a',
    );
    expect(exitCode).toBe(0);
  });
});

describe('nobody is accused', () => {
  test('for what a dump over OpenFlow 1.0 hides', async () => {
    const dumped = (rule: string) =>
      ` cookie=0x0, duration=0.1s, table=0, n_packets=0, n_bytes=0, idle_age=0, ${rule}`;
    const report = await audited(
      [
        'priority=10,tcp,in_port=1 actions=write_actions(output:2)',
        'priority=10,udp,in_port=1,dl_vlan=5 actions=push_vlan:0x8100,set_field:4106->vlan_vid,output:3',
        'priority=5,in_port=2 actions=goto_table:1',
      ],
      [
        'NXST_FLOW reply (xid=0x4):',
        dumped('priority=10,tcp,in_port=1 actions=drop'),
        dumped('priority=10,udp,in_port=1,dl_vlan=5 actions=mod_vlan_vid:10,output:3'),
        dumped('priority=5,in_port=2 actions=resubmit(,1)'),
      ],
    );
    expect(report).toMatchObject({ charges: [], gapKinds: ['difference', 'difference'] });
    expect(await formatAudit(report, 'text')).toMatch(/1\.0, which hides actions.*-O OpenFlow13/);
  });

  test('for a standard switch that Open vSwitch stands in for', async () => {
    const report = await audited({
      dialect: 'openflow13',
      ports: [1, 2, 3],
      flows: [
        'priority=5,in_port=1,dl_vlan=10 actions=push_vlan:0x8100,output:2',
        'priority=5,in_port=2,ip actions=write_actions(output:1),goto_table:1',
        'priority=5,in_port=3,ip actions=push_mpls:0x8847,output:1',
        'table=1,priority=5,tcp actions=dec_ttl',
      ],
    });
    expect(report).toMatchObject({ charges: [], gaps: [] });
    expect(report.notes.map(({ kind }) => kind)).toContain('dialect');
  });

  test('for truncated copies, whose length is compared', async () => {
    const mirroring = (bytes: number) => [`in_port=1 actions=output(port=3,max_len=${bytes}),2`];
    const report = await audited(mirroring(60), mirroring(64));
    expect(report).toMatchObject({ charges: [], gapKinds: ['difference'] });
  });

  test('for ARP with an opcode that Open vSwitch does not rewrite', async () => {
    const report = await audited([
      'priority=9,arp,arp_op=1 actions=output:2',
      'priority=9,arp,arp_op=2 actions=output:2',
      'priority=1,arp actions=set_field:192.0.2.130->arp_spa,output:2',
    ]);
    expect(report).toMatchObject({ charges: [], gaps: [], coverage: { rules: { tested: 3 } } });
  });
});

describe('an audit is inconclusive', () => {
  test('if the dump is of one later table, whose used rules are not called unreachable', async () => {
    const dumped = (rule: string) =>
      ` cookie=0x0, duration=9.0s, table=40, n_packets=6, n_bytes=600, ${rule}`;
    const { exitCode, report } = await auditJson(
      fileOf([
        dumped('priority=200,reg1=0x2 actions=drop'),
        dumped('priority=0 actions=resubmit(,41)'),
      ]),
      '--allow-untested=all',
    );
    expect(exitCode).toBe(3);
    expect(report).toMatchObject({
      gaps: [{ kind: 'nothing-tested' }],
      coverage: { rules: { total: 2, tested: 0, unreachable: 0 } },
    });
  });

  test('if an implant of its drill met no probe', async () => {
    const implants = ['s1:drop,tp_dst=4444', 's1:replay,tp_dst=4445', 's1:drop,in_port=2'];
    const report = await audited(failover([2], 5), undefined, { implants });
    expect(
      report.gaps.map(({ message }) => /implant (\S+) met no probe/.exec(message)?.[1]),
    ).toEqual(implants.slice(0, 2));
  });
});

test('a drop behind a meter is not put down to the meter', async () => {
  const report = await audited(failover([2], 5), undefined, { implants: ['s1:drop'] });
  expect(report.charges).toEqual(['s1 drop']);
});

describe('in a triangle with backup paths', () => {
  const corner = (own: number, next: number, backupPort = 3) => ({
    ports: [1, 2, 3],
    flows: [
      `ip,nw_dst=10.0.${own}.0/24 actions=1`,
      `ip,in_port=1,nw_dst=10.0.${next}.0/24 actions=group:1`,
      `priority=5,ip,in_port=2 actions=${backupPort}`,
    ],
    groups: ['group_id=1,type=ff,bucket=watch_port:2,actions=2,bucket=watch_port:3,actions=3'],
  });
  const triangle = (c = corner(3, 1)) => ({
    switches: { a: corner(1, 2), b: corner(2, 3), c },
    links: [
      ['a:2', 'b:3'],
      ['b:2', 'c:3'],
      ['c:2', 'a:3'],
    ],
  });

  test('a fault that only a detour meets is found by default, and names its failure', async () => {
    const { findings, coverage } = await audited(triangle(), triangle(corner(3, 1, 1)));
    expect(coverage.rules).toMatchObject({ total: 9, tested: 9 });
    expect(findings).toMatchObject([{ suspects: ['c'], action: 'misroute' }]);
  });

  test('--fail and --failures 1 hold the expectations against each failure', async () => {
    const network = {
      ...triangle(),
      expect: [{ name: 'a to b', from: 'a:1', packet: 'ip,nw_dst=10.0.2.9', reaches: 'b:1' }],
    };
    const { findings, failures } = await audited(network, undefined, {
      fail: ['b:3'],
      failures: 1,
    });
    expect(failures?.slice(0, 1)).toEqual([['b:3']]);
    expect(findings.map(({ failedPorts }) => failedPorts?.join())).toEqual(['b:3,a:3', 'b:3,b:2']);
  });
});
