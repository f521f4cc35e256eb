import { describe, expect, test } from '@jest/globals';
import { formatRule } from '../../../src/formats/flow-text/index.js';
import { loadNetwork, parseNetwork } from '../../../src/formats/network-file.js';
import { RULE_SAMPLES } from '../../support/rule-samples.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';

async function load(text: string) {
  const { network, notes } = await parseNetwork(text, { file: 'br0.flows' });
  const br0 = network.switches.get('br0')!;
  return { ...br0, printed: [...br0.rules].map(formatRule), notes };
}

const BANNER = 'OFPST_FLOW reply (OF1.3) (xid=0x2):';
const COUNTERS = ' cookie=0x0, duration=1.5s, table=0, n_packets=1, n_bytes=60,';
const CLEAN = [
  'priority=9,ip,nw_dst=192.0.2.0/24 actions=dec_ttl,output:12',
  'priority=0 actions=output:1',
];
const [FIRST, SECOND] = CLEAN.map((rule) => `${COUNTERS} ${rule}`) as [string, string];

describe('a dump as people bring it', () => {
  test.each([
    ['banners', `${BANNER} flags=[more]\n${FIRST}\n${BANNER}\n${SECOND}\n`],
    ['comments', `# a\n${CLEAN.join(' # b\n\n')}\n`],
    ['colours', `\x1b[33m${FIRST}\x1b[0m\n${SECOND}\n`],
    ['no-break spaces', `${FIRST}\n${SECOND}\n`.replaceAll(' ', '\u00a0')],
    ['Windows line ends', `\ufeff${FIRST}\r\n${SECOND}\r\n`],
    ['add commands', `add ${CLEAN.join('\nadd ')}\n`],
    ['breaks at commas', CLEAN.join('\n').replaceAll(',', ',\n    ')],
    ['breaks before actions', CLEAN.join('\n').replaceAll(' ', '\n')],
    ['backslashes', CLEAN.join('\n').replaceAll(' ', ' \\\n  ')],
    ['a heading from Mininet', `mininet> dpctl dump-flows\n*** s1 -----\n${FIRST}\n${SECOND}\n`],
    ...[
      '$',
      '#',
      'me@host:~$',
      'root@host:/tmp#',
      '[root@host ~]#',
      '[me@host ~]>',
      '(env) me@host dir %',
      'PS C:\\Users\\me>',
      'bash-5.1#',
      '/ #',
    ].map((prompt) => [
      `the prompt ${prompt}`,
      `${prompt} sudo ovs-ofctl dump-flows br0\n${FIRST}\n${SECOND}\n${prompt}`,
    ]),
  ])('with %s', async (_, text) => {
    const { printed, notes } = await load(text);
    expect([printed, notes]).toEqual([CLEAN, []]);
  });

  test('wrapped by a terminal of any width', async () => {
    const lines = RULE_SAMPLES.map(([text], n) => `${COUNTERS} reg9=${n},${text}`).filter(
      (line) => !/=$|cookie=0x5/.test(line),
    );
    const { printed } = await load(`${lines.join('\n')}\n`);
    for (let width = 40; width <= 140; width++) {
      const wrapped = lines.flatMap((line) => line.match(new RegExp(`.{1,${width}}`, 'g')) ?? []);
      expect([width, (await load(`${wrapped.join('\n')}\n`)).printed]).toEqual([width, printed]);
    }
  });

  test('groups and meters may stand among the rules', async () => {
    const { groups, meters, printed } = await load(
      [
        'group_id=1,type=all,',
        'bucket=output:1',
        'bucket=output:2',
        'ip actions=group:1',
        'meter=1 kbps bands=',
        'type=drop rate=1',
        'type=drop rate=2',
      ].join('\n'),
    );
    expect([groups.get(1)?.buckets.length, meters.get(1)?.bands.length, printed.length]).toEqual([
      2, 2, 1,
    ]);
  });
});

describe('what is not a whole dump', () => {
  test.each(
    [
      [`${BANNER} flags=[more]\n${FIRST}\n`, ':1: the dump is cut short'],
      [`${FIRST}\n...\n${SECOND}\n`, ':2: the dump is cut short'],
      [`${FIRST}...\n`, ':1: the dump is cut short'],
      [`${FIRST}\n${SECOND.slice(0, 20)}`, ':2: the dump seems cut short'],
      [`${FIRST}\n${SECOND.slice(0, -4)}`, ':2: the dump seems cut short'],
      [`${COUNTERS} actions=\n`, ':1: this rule is cut short'],
      ['ovs-ofctl: br9 is not a bridge or a socket\n', ':1: this is an error message'],
      ['bash: ovs-ofctl: command not found\n', ':1: this is an error message'],
      ['OFPT_FEATURES_REPLY (xid=0x2): dpid:1\n', 'not a table'],
      ['$ ovs-ofctl add-flow br0 ip,actions=drop\n', 'a command that changes a table'],
      [`*** s1 ---\n${FIRST}\n*** s2 ---\n${SECOND}\n`, ':4: the rules of s2 follow those of s1'],
      ['ip,nw_dst=192.0.2.1\narp actions=drop\n', ':1: "ip,nw_dst=192.0.2.1" is not a rule'],
      ['only some prose\n', ':1: "only some prose" is not a rule'],
      ['table=3 actions=goto_table:3\n', 'must lead past'],
      ['group_id=1,type=all\ngroup_id=1,type=ff\n', ':2: group 1 is already defined on line 1'],
      [`${FIRST}${',1'.repeat(2 ** 19)}\n`, 'limit of 1 MiB'],
      [`actions=${'1,\n'.repeat(5000)}`, '4,096 lines'],
      ['# nothing\n', 'the file is empty'],
    ].map(([text, reason]) => ({ text: text, reason: reason })),
  )('$reason', async ({ text, reason }) => {
    await expect(load(text)).rejects.toThrow(reason);
  });

  test('a stray number does not become a part of the port before it unnoticed', async () => {
    await expect(load(`${FIRST}\n${SECOND}\n2\n`)).rejects.toThrow(':3: "2" is not a rule');
    expect((await load(`${FIRST}\n2\n`)).notes[0]?.message).toContain('seems wrapped');
  });

  test('a last line that may be cut is noted', async () => {
    const { notes } = await load(`${SECOND}\n${FIRST.slice(0, -1)}2`);
    expect(notes).toMatchObject([{ kind: 'assumed', place: { line: 2 } }]);
  });
});

describe('notes', () => {
  test('a field without its prerequisite is ignored', async () => {
    const { printed, notes } = await load('arp actions=1\nnw_dst=192.0.2.1,tp_dst=5 actions=2\n');
    expect(printed[1]).toBe('actions=output:2');
    expect(notes).toMatchObject([
      {
        kind: 'missing-prerequisite',
        fields: ['nw_dst', 'tp_dst'],
        rule: { switch: 'br0', row: 1 },
      },
    ]);
  });

  test('a later rule replaces one with the same identity, however far back', async () => {
    const many = Array.from(
      { length: 900 },
      (_, n) => `table=${n % 3},priority=${n >> 1},ip actions=1`,
    );
    const { rules, notes } = await load([...many, 'priority=0,dl_type=0x800 actions=2'].join('\n'));
    expect([rules.size, formatRule(rules.get(0)), rules.line(0)]).toEqual([
      900,
      'priority=0,ip actions=output:2',
      901,
    ]);
    expect(notes).toMatchObject([{ kind: 'replaced-rule', place: { line: 901 } }]);
  });

  test("Open vSwitch's internal rules are set aside", async () => {
    const { printed, notes } = await load(
      'duration=1s, n_packets=0, priority=180008,tcp,actions=NORMAL\nduration=1s, in_port=1,actions=2\ntable_id=254, duration=1s, actions=controller(reason=)\n',
    );
    expect([printed, notes.map(({ kind }) => kind)]).toEqual([
      ['in_port=1 actions=output:2'],
      ['set-aside'],
    ]);
  });

  test('names get numbers that no rule uses', async () => {
    const { printed } = await load(
      'table=in,in_port="tap a" actions=goto_table:out\ntable=1 actions=1,output:s1-eth7\ntable=out actions=resubmit(,2)\n',
    );
    expect(printed).toEqual([
      'in_port=2 actions=goto_table:3',
      'table=1, actions=output:1,output:7',
      'table=3, actions=resubmit(,2)',
    ]);
  });

  test('a switch that names no port gets two', async () => {
    const { ports, notes } = await load('actions=NORMAL\n');
    expect([[...ports.keys()], notes.length]).toEqual([[1, 2], 1]);
  });

  test.each([
    ['in_port=1 actions=3,set_tunnel:5,2', ['system', 'vxlan', 'system']],
    ['in_port=1 actions=resubmit(,4)\ntable=4,tun_id=5 actions=2', ['vxlan', 'system']],
    ['in_port=2 actions=move:tun_metadata0[0..31]->reg0,1', ['system', 'geneve']],
  ])('tunnels are inferred from %s', async (text, types) => {
    expect([...(await load(text)).ports.values()].map(({ type }) => type)).toEqual(types);
  });
});

describeWithData('real dumps', () => {
  test.each([
    ['kube-ovn/br-int-truncated.flows', 'cut short'],
    ['ovn-sunbeam-sos/br-ex.error-output', 'an error message'],
  ])('%s is named for what it is', async (file, reason) => {
    await expect(loadNetwork(dataPath('flows', file))).rejects.toThrow(reason);
  });
});
