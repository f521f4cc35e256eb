import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { wedgetail } from '../../support/cli.js';
import { FLOWS, LIVE, type Lab, reportOf, startLab } from '../../support/lab/lab.js';

const HOST = '02:00:00:00:00:03';
const OPEN =
  'table=1,ct_state=+new+trk,tcp,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.3.1,tp_dst=80 actions=ct(commit,nat(src=10.0.1.9:2000-60000),exec(set_field:0x1->ct_mark)),output:3';
const BACK = 'table=1,ct_state=+est+trk,ct_mark=0x1,tcp,in_port=3 actions=output:2';
const FIREWALL = [
  'priority=9,ip actions=ct(table=1,nat)',
  'priority=0 actions=drop',
  OPEN,
  'table=1,ct_state=+est+trk,tcp,in_port=2 actions=output:3',
  BACK,
  'table=1,priority=0 actions=drop',
];

let lab: Lab;
const audit = async (isTapped: boolean, ...flags: string[]) =>
  reportOf(
    await (isTapped ? lab.inside : wedgetail)([
      ...['audit', await lab.file(), ...LIVE],
      ...['--ports=none', '--delay-allowance=500', ...flags],
    ]),
  );
const inTable1 = ({ coverage }: Awaited<ReturnType<typeof audit>>) =>
  coverage.untested.filter(({ rule }) => rule.includes('table=1'));

describe('a firewall that translates, between real hosts', () => {
  beforeAll(async () => {
    const toHost = `priority=25,ip,nw_dst=10.0.3.1 actions=set_field:${HOST}->eth_dst,output:1`;
    lab = await startLab({ flows: { s2: FIREWALL, s3: [...FLOWS.s3, toHost] } });
    await lab.sh(`ip link set h3 address ${HOST}; ip address add 10.0.3.1/16 dev h3`);
  });
  afterAll(() => lab.stop());

  test('has its later packets tested, with nothing delivered and no connection established', async () => {
    const report = await audit(true);
    expect([report.findings, inTable1(report)]).toEqual([[], []]);
    const [names, counts] = (await lab.sh('grep ^Tcp: /proc/net/snmp'))
      .split('\n')
      .map((line) => line.split(' '));
    expect(counts[names.indexOf('InSegs')]).toBe('0');
    const entries = await lab.sh('ovs-appctl dpctl/dump-conntrack -s');
    const timeouts = [...entries.matchAll(/timeout=(\d+)/g)].map(([, seconds]) => Number(seconds));
    expect(timeouts.length).toBeGreaterThan(0);
    expect(Math.max(...timeouts)).toBeLessThanOrEqual(60);
  });

  test('is named for a wrong mark that shows only in the reply, by counters alone at the edge', async () => {
    await lab.sh(`ovs-ofctl -O OpenFlow13 add-flow s2 '${OPEN.replace('0x1->', '0x2->')}'`);
    const { findings } = await audit(false);
    expect(findings).toMatchObject([
      {
        action: 'drop',
        suspects: ['s2'],
        reportedRule: { rule: expect.stringContaining('0x2->ct_mark') },
      },
    ]);
    expect(findings[0].evidence[0].conversation).toMatchObject({
      step: 'reply',
      stateRules: [{ rule: expect.stringContaining('0x1->ct_mark') }],
    });
  });
});

describe('--lab', () => {
  beforeAll(async () => {
    const s1 = [
      ...FLOWS.s1,
      'priority=40,arp actions=CONTROLLER:65535',
      'priority=40,udp,tp_dst=67 actions=learn(table=5,eth_dst=eth_src,output:in_port),output:2',
      `priority=40,dl_src=${HOST},dl_dst=ff:ff:ff:ff:ff:ff,dl_type=0x1234 actions=output:2`,
    ];
    lab = await startLab({ flows: { s1 } });
  });
  afterAll(() => lab.stop());

  test('sends and judges the probes that are otherwise held back', async () => {
    expect((await audit(true)).coverage.rules.heldBack).toBe(3);
    expect(await audit(true, '--lab')).toMatchObject({
      findings: [],
      gaps: [],
      coverage: { rules: { heldBack: 0, unseen: 0 }, untested: [] },
    });
  });
});
